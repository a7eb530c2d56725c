// How much of its signal each chain shares with the others.
#pragma once

#include <algorithm>
#include <vector>

#include "simd.h"

namespace hadtrx {

// Adds to sums[k] the squared coherences of chain k with all others, in each of the slots R, and
// its powers to sums[K + k]. There are at least two chains.
template <class S>
void add_coherences(const Sample* R, Index slots, Index K, double* sums) {
    constexpr Index lanes = S::width / 2;
    if constexpr (lanes > 2)
        if (K % lanes) // a narrower vector may fit the rows
            return add_coherences<Simd<S::width / 2>>(R, slots, K, sums);
    std::vector<float> inverse(K), own(2 * K); // of the real and the imaginary parts in turn
    for (Index s = 0; s < slots; ++s, R += K * K) {
        for (Index k = 0; k < K; ++k) {
            const float power = R[k * K + k].real();
            sums[K + k] += power;
            inverse[k] = power > 1e-30f ? 1 / power : 0;
        }
        for (Index first = 0; first < K; first += lanes) {
            const Index k = std::min(first, K - lanes); // with an odd K, the last two overlap
            typename S::Vec sum = {};
            for (Index j = 0; j < K; ++j) {
                const auto x = S::load(R + j * K + k);
                sum += x * inverse[j] * x;
            }
            S::store(&own[2 * k], sum);
        }
        for (Index k = 0; k < K; ++k) // less that with itself
            sums[k] += (own[2 * k] + own[2 * k + 1]) * inverse[k] - (inverse[k] > 0);
    }
}

} // namespace hadtrx
