// The coded link's loops over bits.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "simd.h"

namespace hadtrx {

// For each bit of each of the `count` symbols, the highest first: how much nearer the symbol is to
// the best of the 2^bits points that has a 1 there than to the best with a 0, as Re(x*·y) − |x|²/2.
// They are complex, or those of one axis.
template <class S, class T>
void soft_bits(const T* symbols, Index count, const T* points, int bits, float scale, float* out) {
    constexpr Index W = S::width;
    constexpr int most_bits = 4;
    for (Index first = 0; first < count; first += W) {
        const Index some = std::min(W, count - first);
        float re[W] = {}, im[W] = {}, soft[W];
        for (Index i = 0; i < some; ++i)
            re[i] = std::real(symbols[first + i]), im[i] = std::imag(symbols[first + i]);
        typename S::Vec best[most_bits][2];
        for (int bit = 0; bit < bits; ++bit)
            best[bit][0] = best[bit][1] = typename S::Vec{} - INFINITY;
        for (int n = 0; n < 1 << bits; ++n) {
            const float x = std::real(points[n]), y = std::imag(points[n]);
            const auto nearness = S::load(re) * x + S::load(im) * y - (x * x + y * y) / 2;
            for (int bit = 0; bit < bits; ++bit) {
                auto& own = best[bit][n >> (bits - 1 - bit) & 1];
                own = nearness > own ? nearness : own;
            }
        }
        for (int bit = 0; bit < bits; ++bit) {
            S::store(soft, (best[bit][1] - best[bit][0]) * scale);
            for (Index i = 0; i < some; ++i)
                out[(first + i) * bits + bit] = soft[i];
        }
    }
}

// levels[places[i]] = 128 + scale·soft[i], rounded, within 1 to 255. What is not finite is 128.
inline void place_levels(const float* soft, const std::int64_t* places, Index count, float scale,
                         std::uint8_t* levels) {
    for (Index i = 0; i < count; ++i) {
        const float value = std::isfinite(soft[i]) ? soft[i] * scale : 0;
        levels[places[i]] = std::uint8_t(128.5f + std::clamp(value, -127.f, 127.f));
    }
}

// out[i] = Σ_j diagonals[i + columns − 1 − j]·vector[j] modulo 2, for one bit in each byte. No
// branch and no address depends on the vector, which is secret.
inline void toeplitz_product(const std::uint8_t* diagonals, Index rows, const std::uint8_t* vector,
                             Index columns, std::uint8_t* out) {
    using Word = std::uint64_t;
    const Index words = rows / 64 + 1, length = words + columns / 64 + 1;
    std::vector<Word> shifted(length + 1), sums(words);
    for (Index i = 0; i < rows + columns - 1; ++i)
        shifted[i / 64] |= Word(diagonals[i] & 1) << i % 64;
    for (Index shift = 0; shift < 64; ++shift) {
        for (Index from = shift; from < columns; from += 64) {
            const Word mask = -Word(vector[columns - 1 - from] & 1), *own = &shifted[from / 64];
            for (Index w = 0; w < words; ++w)
                sums[w] ^= own[w] & mask;
        }
        for (Index w = 0; w < length; ++w)
            shifted[w] = shifted[w] >> 1 | shifted[w + 1] << 63;
    }
    for (Index i = 0; i < rows; ++i)
        out[i] = sums[i / 64] >> i % 64 & 1;
}

} // namespace hadtrx
