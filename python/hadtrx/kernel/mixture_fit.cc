#include "mixture.h"

namespace hadtrx {

void fit_mixture(const MixtureInput& in, double* to) {
    dispatch([&](auto simd) {
        with_mixture<decltype(simd)>(in, [&](auto& fitter, Index first) { fitter.fit(first, to); });
    });
}

} // namespace hadtrx
