// The search over the grid of directions.
#pragma once

#include <algorithm>
#include <cmath>

#include "channel.h"

namespace hadtrx {

// Projects a line's covariances back onto its N antennas and sums each diagonal.
template <class S>
class LagSummer {
    static constexpr Index lanes = S::width / 2;
    static constexpr Index most_together = 4; // frames, which share the table's loads
    static constexpr Index block = 64;        // rows, which stay in the cache for all diagonals

  public:
    static constexpr Index spare = 8; // values after the table, as it is read in whole vectors

    // table[slot, pair k >= j, 2M - 1] holds the cross-correlations of the subarrays' taps.
    LagSummer(Index slots, Index K, Index M, const Sample* table)
        : slots(slots), K(K), M(M), span(2 * M - 1), row(K * M + round_up(span, lanes)),
          table(table), lags(most_together * row) {}

    // out[frame] is the N sums, and then the sum of the traces.
    void run(const Sample* R, Index frames, Sample* out) {
        Index f = 0;
        for (; f + most_together <= frames; f += most_together)
            sum<most_together>(R + f * slots * K * K, out + f * (K * M + 1));
        for (; f < frames; ++f)
            sum<1>(R + f * slots * K * K, out + f * (K * M + 1));
    }

  private:
    template <Index together>
    void sum(const Sample* R, Sample* out) {
        const Index each = slots * K * K, N = K * M, step = std::max<Index>(block / K, 1);
        std::fill(lags.begin(), lags.end(), Sample());
        for (Index s = 0; s < slots; s += step)
            for (Index k = 0; k < K; k += block)
                add<together>(R, s, std::min(s + step, slots), k, std::min(k + block, K));
        for (Index f = 0; f < together; ++f, out += N + 1) {
            float trace = 0;
            for (Index s = 0; s < slots; ++s)
                for (Index k = 0; k < K; ++k)
                    trace += R[f * each + (s * K + k) * K + k].real();
            for (Index n = 0; n < N; ++n)
                out[n] = lags[f * row + M - 1 + n];
            out[N] = trace;
        }
    }

    template <Index together>
    void add(const Sample* R, Index first_slot, Index stop_slot, Index first_row, Index stop_row) {
        const Index each = slots * K * K, pairs = K * (K + 1) / 2;
        const Channel coming = {const_cast<Sample*>(R), 1};
        for (Index apart = 0; apart < stop_row; ++apart) {
            // Diagonals are no pattern that the processor reads ahead of.
            if (slots * K <= block)
                coming.prefetch(together * (each + apart * slots * K), together * slots * K);
            for (Index d = 0; d < span; d += lanes) {
                typename S::Vec by_real[together] = {}, by_imag[together] = {};
                for (Index s = first_slot; s < stop_slot; ++s)
                    for (Index k = std::max(apart, first_row); k < stop_row; ++k) {
                        const Index pair = s * pairs + k * (k + 1) / 2 + k - apart;
                        const auto taps = S::load(table + pair * span + d);
                        if (span > lanes) // the same taps of the next diagonal
                            Channel{const_cast<Sample*>(table), 1}.prefetch((pair - 1) * span + d,
                                                                            1);
#pragma GCC unroll 4
                        for (Index f = 0; f < together; ++f) {
                            const Sample& r = R[f * each + (s * K + k) * K + k - apart];
                            by_real[f] += taps * r.real(), by_imag[f] += taps * r.imag();
                        }
                    }
#pragma GCC unroll 4
                for (Index f = 0; f < together; ++f) {
                    Sample* to = &lags[f * row + apart * M + d];
                    const auto sum = by_real[f] + S::times_j(by_imag[f]);
                    if (M == 1)
                        *to += Sample(sum[0], sum[1]);
                    else
                        S::store(to, S::load(to) + S::first(sum, span - d));
                }
            }
        }
    }

    const Index slots, K, M, span, row;
    const Sample* const table;
    std::vector<Sample> lags;
};

// For wavefronts z[frames, slots, K] and the grid's responses b[slots, K, points], sums over the
// slots: |bᴴ·z| into sizes[frames, points], and |bᴴ·z|² times weights[slots, points] into powers.
template <class S>
void match_sums(const Sample* z, Index frames, Index slots, Index K, const Sample* b, Index points,
                const float* weights, float* sizes, float* powers) {
    constexpr Index W = S::width;
    // A few points of all slots stay in the cache for all frames.
    std::vector<Sample> panel(slots * K * W);
    std::vector<float> scale(slots * W);
    for (Index g = 0; g < points; g += W) {
        const Index count = std::min(W, points - g);
        for (Index row = 0; row < slots * K; ++row)
            std::copy_n(b + row * points + g, count, &panel[row * W]);
        for (Index s = 0; s < slots; ++s)
            std::copy_n(weights + s * points + g, count, &scale[s * W]);
        const Sample* own = z;
        for (Index f = 0; f < frames; ++f) {
            typename S::Vec size = {}, power = {};
            for (Index s = 0; s < slots; ++s) {
                typename S::Vec by_real[2] = {}, by_imag[2] = {};
                for (Index k = 0; k < K; ++k, ++own)
                    for (int half = 0; half < 2; ++half) {
                        const auto x = S::load(&panel[(s * K + k) * W + half * W / 2]);
                        by_real[half] += x * own->real(), by_imag[half] += x * own->imag();
                    }
                const auto u = by_real[0] - S::times_j(by_imag[0]);
                const auto v = by_real[1] - S::times_j(by_imag[1]);
                const auto square = S::add_pairs(u * u, v * v, typename S::Lanes{});
                size += S::sqrt(square), power += square * S::load(&scale[s * W]);
            }
            S::store_first(sizes + f * points + g, size, count);
            S::store_first(powers + f * points + g, power, count);
        }
    }
}

// Power iteration from the strongest column. A matrix that is zero or not finite gives NaN.
template <class S>
void principal_vector(const Sample* R, Index K, Sample* vector) {
    constexpr Index lanes = S::width / 2;
    constexpr float settled = 1e-12f; // the square of a change that single precision still shows
    std::vector<Sample> next(K);
    Index strongest = 0;
    for (Index k = 1; k < K; ++k)
        if (R[k * K + k].real() > R[strongest * K + strongest].real())
            strongest = k;
    std::fill(vector, vector + K, 0.f);
    vector[strongest] = 1;
    for (int iteration = 0; iteration < 500; ++iteration) {
        // conj(R·v) is a sum of rows, because R is Hermitian.
        for (Index i = 0; i < K; i += K < lanes ? 1 : lanes) {
            if (K < lanes) {
                next[i] = 0;
                for (Index k = 0; k < K; ++k)
                    next[i] += times(R[k * K + i], std::conj(vector[k]));
                continue;
            }
            const Index first = std::min(i, K - lanes);
            typename S::Vec by_real = {}, by_imag = {};
            for (Index k = 0; k < K; ++k) {
                by_real += S::load(R + k * K + first) * vector[k].real();
                by_imag += S::load(R + k * K + first) * vector[k].imag();
            }
            S::store(&next[first], by_real - S::times_j(by_imag));
        }
        double energy = 0, change = 0;
        for (Index i = 0; i < K; ++i)
            energy += std::norm(std::complex<double>(next[i]));
        const double scale = 1 / std::sqrt(energy);
        for (Index i = 0; i < K; ++i) {
            const Sample unit(next[i].real() * scale, -next[i].imag() * scale);
            change += std::norm(unit - vector[i]);
            vector[i] = unit;
        }
        if (!(change > settled))
            return;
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
