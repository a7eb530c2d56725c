// Slot covariances.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <functional>

#include "channel.h"

namespace hadtrx {

// If there are any, each slot's samples are first multiplied by values[chain, sets[slot], sample].
struct Factors {
    const Sample* values = nullptr;
    const std::int64_t* sets = nullptr;
    Index set_count = 0;
};

// Reduces slots of samples to their covariances, in tiles of 4 by 4 chains.
template <class S>
class Correlator {
    using Vec = typename S::Vec;
    using Tile = Simd<16>;
    static constexpr Index W = S::width, side = 4;
    static constexpr Index chunk = 128; // keeps all chains in the first-level cache
    // A chain's real parts and then its imaginary ones. The extra vector staggers the cache's sets.
    static constexpr Index plane = chunk / W, apart = 2 * plane + 1;

  public:
    Correlator(const Channels& chains, Index length, Factors factors)
        : chains(chains), factors(factors), K(chains.size()), P(round_up(K, side)), length(length),
          planes(P * apart), sums(round_up(2 * K, W)), tiles(2 * P * P), padded(K < P ? P * P : 0),
          scratch((K + 1) * chunk), rows(K) {}

    // out = the mean of y·yᴴ from `start`, and `mean` that of y unless it is null.
    void reduce(Index slot, Index start, Sample* out, Sample* mean) {
        Sample* to = K < P ? padded.data() : out;
        for (Index done = 0; done < length; done += chunk) {
            const Index count = std::min(chunk, length - done), steps = round_up(count, W) / W;
            gather_rows<S>(chains, start + done, count, steps * W, scratch.data(), chunk,
                           rows.data());
            for (Index k = 0; k < K; ++k)
                split(k, slot, done, count);
            Index ahead = 0, work = 0;
            for (Index i = 0; i < K; i += side)
                for (Index j = 0; j <= i; j += side) {
                    // The processor cannot guess where the next samples of so many chains are.
                    for (work += 2 * side * side; ahead < K && ahead * (P + side) < work; ++ahead)
                        chains[ahead].prefetch(start + done + count, count);
                    float* tile = &tiles[2 * (i * P + j * side)];
                    if (K - i <= 2)
                        (i == j) ? add<2, true>(i, j, steps, done, tile)
                                 : add<2, false>(i, j, steps, done, tile);
                    else
                        (i == j) ? add<4, true>(i, j, steps, done, tile)
                                 : add<4, false>(i, j, steps, done, tile);
                    if (done + count == length)
                        write(tile, i, j, to);
                }
        }
        for (Index k = 0; K < P && k < K; ++k)
            for (Index j = 0; j < K; ++j)
                out[k * K + j] = padded[k * P + j];
        for (Index k = 0; mean && k < K; k += W / 2) {
            Sample values[W / 2];
            S::store(values, S::sum_each(&sums[2 * k].value) / float(length));
            for (Index i = 0; i < std::min(W / 2, K - k); ++i)
                mean[k + i] = values[i];
        }
    }

  private:
    void split(Index k, Index slot, Index done, Index count) {
        const Index whole = round_up(count, W);
        const Sample* from = rows[k];
        const Sample* by = nullptr;
        if (factors.values) {
            const Index set = k * factors.set_count + factors.sets[slot];
            const Channel own = {const_cast<Sample*>(factors.values) + set * length, 1};
            by = own.adjacent(done, count, whole, &scratch[K * chunk]);
        }
        Vec *to = &planes[k * apart].value, real_sum = {}, imag_sum = {};
        for (Index t = 0; t < whole; t += W, ++to) {
            Vec u = S::load(from + t), v = S::load(from + t + W / 2);
            if (by)
                u = S::times(u, S::load(by + t)), v = S::times(v, S::load(by + t + W / 2));
            real_sum += to[0] = S::template parts<0>(u, v, typename S::Lanes{});
            imag_sum += to[plane] = S::template parts<1>(u, v, typename S::Lanes{});
        }
        sums[2 * k].value = done ? sums[2 * k].value + real_sum : real_sum;
        sums[2 * k + 1].value = done ? sums[2 * k + 1].value + imag_sum : imag_sum;
    }

    // Adds left(row)·right(column) to the sums of W/4 rows. `lower` leaves out the upper triangle.
    template <int first, int rows, bool lower, class Left, class Right>
    static void accumulate(Vec* sums, const Vec* x, const Vec* y, Index steps, Left left,
                           Right right) {
        constexpr int stop = std::min<int>(first + W / side, rows);
        for (Index t = 0; t < steps; ++t)
#pragma GCC unroll 4
            for (int r = first; r < stop; ++r) {
                const Vec factor = left(x[r * apart + t], x[r * apart + plane + t]);
#pragma GCC unroll 4
                for (int c = 0; c < side; ++c)
                    if (!lower || c <= r)
                        sums[(r - first) * side + c] +=
                            factor * right(y[c * apart + t], y[c * apart + plane + t]);
            }
    }

    // Gauss's way: (a + jb)·(c − jd) takes three products, of which (a + b)·c serves both parts.
    template <int rows, bool lower, int first = 0>
    void add(Index i, Index j, Index steps, bool onto, float* tile) const {
        const Vec *x = &planes[i * apart].value, *y = &planes[j * apart].value;
        const auto real = [](Vec a, Vec) { return a; };
        const auto imag = [](Vec, Vec b) { return b; };
        const auto sum = [](Vec a, Vec b) { return a + b; };
        const auto finish = [&](const Vec* sums, float* to) {
            S::store(to, onto ? S::load(to) + S::sum_each(sums) : S::sum_each(sums));
        };
        Vec shared[W] = {}, own[W];
        accumulate<first, rows, lower>(shared, x, y, steps, sum, real);
#pragma GCC unroll 16
        for (int n = 0; n < W; ++n)
            own[n] = shared[n];
        accumulate<first, rows, lower>(own, x, y, steps, imag, [](Vec c, Vec d) { return d - c; });
        finish(own, tile + first * side);
        accumulate<first, rows, lower>(
            shared, x, y, steps, [](Vec a, Vec) { return -a; }, sum);
        finish(shared, tile + (side + first) * side);
        if constexpr (first + W / side < rows)
            add<rows, lower, first + W / side>(i, j, steps, onto, tile);
    }

    template <int... I>
    static Tile::Vec mirrored(Tile::Vec v, std::integer_sequence<int, I...>) {
        return Tile::shuffle<(I % side * side + I / side)...>(v, v);
    }

    template <int... I>
    void write_rows(Tile::Vec re, Tile::Vec im, Sample* to,
                    std::integer_sequence<int, I...>) const {
        Sample rows[side][side];
        Tile::store(rows[0], Tile::shuffle<(I % 2 * 16 + I / 2)...>(re, im));
        Tile::store(rows[2], Tile::shuffle<(I % 2 * 16 + I / 2 + 8)...>(re, im));
#pragma GCC unroll 4
        for (int r = 0; r < side; ++r)
            std::memcpy(to + r * P, rows[r], sizeof rows[r]);
    }

    void write(const float* tile, Index i, Index j, Sample* out) const {
        const Tile::Lanes lanes;
        const float scale = 1.f / length;
        const auto re = Tile::load(tile) * scale, im = Tile::load(tile + side * side) * scale;
        if (i != j) {
            write_rows(re, im, out + i * P + j, lanes);
            return write_rows(mirrored(re, lanes), -mirrored(im, lanes), out + j * P + i, lanes);
        }
        const Tile::Vec below = {0, 0, 0, 0, 1, 0, 0, 0, 1, 1, 0, 0, 1, 1, 1, 0};
        write_rows(re + mirrored(re * below, lanes), im * below - mirrored(im * below, lanes),
                   out + i * P + i, lanes);
    }

    const Channels& chains;
    const Factors factors;
    const Index K, P, length;
    std::vector<typename S::Aligned> planes, sums;
    std::vector<float> tiles;
    std::vector<Sample> padded, scratch;
    std::vector<const Sample*> rows;
};

// Where the results for each slot go. Those after the first may be null.
struct SlotFigures {
    Sample* covariances;
    Sample* means = nullptr;
    float* powers = nullptr;   // the trace
    bool* zero_ends = nullptr; // whether the first or the last sample is zero on all chains
};

template <class S>
void slot_covariances(const Channels& chains, const std::int64_t* starts, Index slots, Index length,
                      SlotFigures out, Factors factors = {}) {
    const Index K = chains.size();
    if (K < 1)
        return;
    Correlator<S> correlator(chains, length, factors);
    const auto all_zero = [&](Index t) {
        return std::all_of(chains.begin(), chains.end(),
                           [&](const Channel& c) { return c.data[t * c.stride] == Sample(); });
    };
    for (Index slot = 0; slot < slots; ++slot) {
        Sample* R = out.covariances + slot * K * K;
        correlator.reduce(slot, starts[slot], R, out.means ? out.means + slot * K : nullptr);
        if (out.powers) {
            float trace = 0;
            for (Index k = 0; k < K; ++k)
                trace += R[k * K + k].real();
            out.powers[slot] = trace;
            out.zero_ends[slot] = all_zero(starts[slot]) || all_zero(starts[slot] + length - 1);
        }
    }
}

// R += sign·v·vᴴ, in the widest vectors that fit a row.
template <class S>
void add_outer(Sample* R, const Sample* v, float sign, Index K, Index first = 0) {
    for (; first + S::width / 2 <= K; first += S::width / 2) {
        const auto plain = S::conj(S::load(v + first)) * sign, turned = S::times_j(plain);
        for (Index k = 0; k < K; ++k) {
            Sample* to = R + k * K + first;
            S::store(to, S::load(to) + plain * v[k].real() + turned * v[k].imag());
        }
    }
    if constexpr (S::width > 4)
        add_outer<Simd<S::width / 2>>(R, v, sign, K, first);
    else
        for (Index k = 0; first < K && k < K; ++k)
            R[k * K + first] += times(v[k], std::conj(v[first])) * sign;
}

// Makes R the covariance of the samples less `offset`.
template <class S>
void remove_offset(Sample* R, const Sample* mean, const Sample* offset, Index K) {
    if (*offset == Sample())
        return;
    add_outer<S>(R, mean, -1, K);
    if (!std::equal(mean, mean + K, offset)) {
        std::vector<Sample> left(K);
        std::transform(mean, mean + K, offset, left.begin(), std::minus<>());
        add_outer<S>(R, left.data(), 1, K);
    }
}

void correlate(const Channels& chains, const std::int64_t* starts, Index slots, Index length,
               SlotFigures out, Factors by);

} // namespace hadtrx
