// Slot covariances and their principal eigenvectors.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>

#include "channel.h"

namespace hadtrx {

// A tile of the covariance has as many real numbers as a vector has lanes.
template <class S>
struct Tile {
    static constexpr int rows = S::width == 4 ? 1 : 2;
    static constexpr int columns = S::width / 2 / rows;

    static typename S::Vec correlate(const Sample* const* left, const Sample* const* right,
                                     Index count) {
        typename S::Vec sums[S::width] = {};
        for (Index t = 0; t < count; t += S::width / 2)
#pragma GCC unroll 2
            for (int r = 0; r < rows; ++r) {
                const auto a = S::load(left[r] + t), turned = S::times_j(a);
#pragma GCC unroll 4
                for (int c = 0; c < columns; ++c) {
                    const auto b = S::load(right[c] + t);
                    sums[2 * (r * columns + c)] += a * b;
                    sums[2 * (r * columns + c) + 1] -= turned * b;
                }
            }
        return S::sum_each(sums);
    }
};

template <class S>
Sample sum_of(const Sample* samples, Index count) {
    typename S::Vec sum = {};
    for (Index t = 0; t < count; t += S::width / 2)
        sum += S::load(samples + t);
    Sample lanes[S::width / 2];
    S::store(lanes, sum);
    for (int half = S::width / 4; half > 0; half /= 2)
        for (int i = 0; i < half; ++i)
            lanes[i] += lanes[half + i];
    return lanes[0];
}

// If there are any, each slot's samples are first multiplied by values[chain, sets[slot], sample].
struct Factors {
    const Sample* values = nullptr;
    const std::int64_t* sets = nullptr;
    Index set_count = 0;
};

// out[slot] = mean of y·yᴴ over `length` samples from starts[slot]. `means` may be null.
template <class S>
void slot_covariances(const Channels& chains, const std::int64_t* starts, Index slots, Index length,
                      Sample* out, Sample* means, Factors factors = {}) {
    using T = Tile<S>;
    constexpr Index chunk = 128; // keeps all chains in the first-level cache
    const Index K = chains.size(), P = round_up(K, T::columns);
    std::vector<Sample> scratch(K * chunk), lower(P * P);
    std::vector<const Sample*> rows(P);
    const float scale = 1.f / length;

    for (Index slot = 0; slot < slots; ++slot, out += K * K) {
        for (Index done = 0; done < length; done += chunk) {
            const Index count = std::min(chunk, length - done);
            const Index padded = round_up(count, S::width / 2);
            for (Index k = 0; k < K; ++k)
                rows[k] =
                    chains[k].adjacent(starts[slot] + done, count, padded, &scratch[k * chunk]);
            for (Index k = 0; factors.values && k < K; ++k) {
                const Index set = k * factors.set_count + factors.sets[slot];
                const Sample* by = factors.values + set * length + done;
                Sample* to = &scratch[k * chunk];
                Index t = 0;
                for (; t + S::width / 2 <= count; t += S::width / 2)
                    S::store(to + t, S::times(S::load(rows[k] + t), S::load(by + t)));
                for (; t < count; ++t)
                    to[t] = times(rows[k][t], by[t]);
                rows[k] = to;
            }
            for (Index k = 0; means && k < K; ++k) {
                Sample& mean = means[slot * K + k];
                mean = (done ? mean : Sample()) + sum_of<S>(rows[k], padded) * scale;
            }
            std::fill(rows.begin() + K, rows.end(), rows[0]);
            for (Index i = 0; i < K; i += T::rows) {
                // The tiles jump between the chains too much for the processor to read ahead.
                for (Index k = i; k < std::min(K, i + T::rows); ++k)
                    chains[k].prefetch(starts[slot] + done + count, count);
                for (Index j = 0; j < i + T::rows; j += T::columns) {
                    Sample tile[T::rows][T::columns];
                    S::store(tile, T::correlate(&rows[i], &rows[j], padded) * scale);
                    for (int r = 0; r < T::rows; ++r) {
                        Sample* to = &lower[(i + r) * P + j];
                        if (done == 0)
                            std::memcpy(to, tile[r], sizeof tile[r]);
                        else
                            for (int c = 0; c < T::columns; ++c)
                                to[c] += tile[r][c];
                    }
                }
            }
        }
        for (Index i = 0; i < K; ++i) {
            for (Index j = 0; j < i; ++j) {
                out[i * K + j] = lower[i * P + j];
                out[j * K + i] = std::conj(lower[i * P + j]);
            }
            out[i * K + i] = lower[i * P + i].real();
        }
    }
}

// Power iteration from the strongest column. A matrix that is zero or not finite gives NaN.
inline void principal_vector(const Sample* R, Index K, std::complex<double>* vector) {
    std::vector<std::complex<double>> next(K);
    Index strongest = 0;
    for (Index k = 1; k < K; ++k)
        if (R[k * K + k].real() > R[strongest * K + strongest].real())
            strongest = k;
    std::fill(vector, vector + K, 0.0);
    vector[strongest] = 1;
    for (int iteration = 0; iteration < 500; ++iteration) {
        double energy = 0, change = 0;
        for (Index i = 0; i < K; ++i) {
            next[i] = 0;
            for (Index j = 0; j < K; ++j)
                next[i] += times<double>(R[i * K + j], vector[j]);
            energy += std::norm(next[i]);
        }
        for (Index i = 0; i < K; ++i) {
            next[i] /= std::sqrt(energy);
            change += std::norm(next[i] - vector[i]);
            vector[i] = next[i];
        }
        if (!(change > 1e-16))
            return;
    }
}

} // namespace hadtrx
