#include "beams.h"

namespace hadtrx {

void fit_beams(const Sample* from, bool rank_one, Index trials, const Responses& in, double* to) {
    dispatch([&](auto simd) {
        if (in.dimensions == 1)
            BeamFitter<decltype(simd), 1>(from, rank_one, trials, in).fit(to);
        else
            BeamFitter<decltype(simd), 2>(from, rank_one, trials, in).fit(to);
    });
}

} // namespace hadtrx
