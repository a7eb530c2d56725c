#include "beams.h"

namespace hadtrx {

void fit_beams(const Sample* from, Index trials, const Responses& in, double* to) {
    dispatch([&](auto simd) {
        if (in.dimensions == 1)
            BeamFitter<decltype(simd), 1>(from, trials, in).fit(to);
        else
            BeamFitter<decltype(simd), 2>(from, trials, in).fit(to);
    });
}

} // namespace hadtrx
