#include "mixture.h"

namespace hadtrx {

void search_mixture(const MixtureInput& in, const Sample* b, Index points, const float* from,
                    float* to_scores, float* to_powers) {
    dispatch([&](auto simd) {
        with_mixture<decltype(simd)>(in, [&](auto& fitter, Index first) {
            fitter.search(first, b, points, from, to_scores, to_powers);
        });
    });
}

} // namespace hadtrx
