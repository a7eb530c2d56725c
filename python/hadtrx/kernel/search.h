// The search over the grid of directions.
#pragma once

#include <algorithm>
#include <cmath>

#include "channel.h"

namespace hadtrx {

// Projects a line's covariances back onto its N antennas and sums each diagonal. After those N
// sums comes the sum of the traces. table[slot, pair k >= j, 2M - 1] holds the cross-correlations
// of the subarrays' taps.
template <class S>
void lag_sums(const Sample* R, Index frames, Index slots, Index K, Index M, const Sample* table,
              Sample* out) {
    constexpr Index lanes = S::width / 2, together = 4; // frames, which share the table's loads
    const Index N = K * M, span = 2 * M - 1, vectors = round_up(span, lanes) / lanes;
    const Index pairs = K * (K + 1) / 2, row = N + vectors * lanes;
    std::vector<typename S::Aligned> padded(slots * pairs * vectors);
    for (Index i = 0; i < slots * pairs; ++i)
        std::memcpy(static_cast<void*>(&padded[i * vectors]), table + i * span,
                    span * sizeof(Sample));
    std::vector<Sample> lags(together * row);
    for (Index first = 0; first < frames; first += together) {
        const Sample* from[together];
        for (Index f = 0; f < together; ++f)
            from[f] = R + std::min(first + f, frames - 1) * slots * K * K;
        std::fill(lags.begin(), lags.end(), Sample());
        const Channel coming = {const_cast<Sample*>(R), 1};
        for (Index apart = 0; apart < K; ++apart) {
            // Diagonals are no pattern that the processor reads ahead of.
            coming.prefetch(((first + together) * K + apart * together) * slots * K,
                            together * slots * K);
            for (Index v = 0; v < vectors; ++v) {
                typename S::Vec by_real[together] = {}, by_imag[together] = {};
                for (Index s = 0; s < slots; ++s)
                    for (Index k = apart; k < K; ++k) {
                        const Index pair = s * pairs + k * (k + 1) / 2 + k - apart;
                        const auto taps = padded[pair * vectors + v].value;
#pragma GCC unroll 4
                        for (Index f = 0; f < together; ++f) {
                            const Sample& r = from[f][(s * K + k) * K + k - apart];
                            by_real[f] += taps * r.real(), by_imag[f] += taps * r.imag();
                        }
                    }
#pragma GCC unroll 4
                for (Index f = 0; f < together; ++f) {
                    Sample* to = &lags[f * row + apart * M + v * lanes];
                    const auto sum = by_real[f] + S::times_j(by_imag[f]);
                    S::store(to, M == 1 ? sum : S::load(to) + sum); // only subarrays overlap
                }
            }
        }
        for (Index f = 0; f < std::min(together, frames - first); ++f, out += N + 1) {
            float trace = 0;
            for (Index i = 0; i < slots; ++i)
                for (Index k = 0; k < K; ++k)
                    trace += from[f][(i * K + k) * K + k].real();
            for (Index n = 0; n < N; ++n)
                out[n] = lags[f * row + M - 1 + n];
            out[N] = trace;
        }
    }
}

// The first place of the largest score. NaN never counts.
template <class S>
Index highest(const float* scores, Index count) {
    using Places = typename VectorOf<int, S::width>::type;
    float best = -INFINITY;
    Index top = 0, g = 0;
    if (count >= 4 * S::width) {
        typename S::Vec most = typename S::Vec{} + best;
        Places at = {};
        for (; g + S::width <= count; g += S::width) {
            const auto some = S::load(scores + g);
            at = some > most ? Places{} + int(g) : at;
            most = some > most ? some : most;
        }
        for (int lane = 0; lane < S::width; ++lane)
            if (most[lane] > best || (most[lane] == best && at[lane] + lane < top))
                best = most[lane], top = at[lane] + lane;
    }
    for (; g < count; ++g) {
        top = scores[g] > best ? g : top;
        best = scores[g] > best ? scores[g] : best;
    }
    return top;
}

// The vertex of a parabola through three scores, in steps from the middle one; 0 if it is no peak.
inline double vertex(double before, double middle, double after) {
    const double shift = (after - before) / std::max(2 * middle - before - after, 1e-300);
    return std::abs(shift) <= 1 ? shift / 2 : 0;
}

} // namespace hadtrx
