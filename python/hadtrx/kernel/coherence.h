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
        for (Index j = 1; j < K; ++j) {
            float row = 0;
            for (Index k = 0; k < j; ++k) {
                const Sample a = R[j * K + k] * inverse[j], b = R[j * K + k] * inverse[k];
                const float square = a.real() * b.real() + a.imag() * b.imag();
                own[k] += square, row += square;
            }
            own[j] += row;
        }
        for (Index k = 0; k < K; ++k)
            sums[k] += own[k];
    }
}

} // namespace hadtrx
