// How much of its signal each chain shares with the others.
#pragma once

#include <vector>

#include "simd.h"

namespace hadtrx {

// Adds to sums[k] the squared coherences of chain k with all others, in each of the slots R, and
// its powers to sums[K + k].
inline void add_coherences(const Sample* R, Index slots, Index K, double* sums) {
    std::vector<float> inverse(K), own(K);
    for (Index s = 0; s < slots; ++s, R += K * K) {
        for (Index k = 0; k < K; ++k) {
            const float power = R[k * K + k].real();
            sums[K + k] += power;
            inverse[k] = power > 1e-30f ? 1 / power : 0, own[k] = 0;
        }
        for (Index j = 0; j < K; ++j) { // whole rows, so that the loop vectorises
            const float *row = reinterpret_cast<const float*>(R + j * K), scale = inverse[j];
            for (Index k = 0; k < K; ++k)
                own[k] += row[2 * k] * scale * row[2 * k] + row[2 * k + 1] * scale * row[2 * k + 1];
        }
        for (Index k = 0; k < K; ++k)
            sums[k] += own[k] * inverse[k] - (inverse[k] > 0); // less that with itself
    }
}

} // namespace hadtrx
