// A matrix product in which each row's result does not depend on the rows beside it. BLAS rounds a
// row by its place in the batch, so results would change with how a stream is cut.
#pragma once

#include <algorithm>
#include <vector>

#include "simd.h"

namespace hadtrx {

// out (rows, columns) = a (rows, inner) times b (inner, columns).
template <class S>
void product(const float* a, const float* b, float* out, Index rows, Index inner, Index columns) {
    constexpr Index tall = 6, wide = 2 * S::width; // twelve sums, which fit the registers of AVX2
    std::vector<float> panel(inner * wide);
    for (Index column = 0; column < columns; column += wide) {
        const Index count = std::min(wide, columns - column);
        for (Index k = 0; k < inner; ++k)
            std::copy_n(b + k * columns + column, count, &panel[k * wide]);
        for (Index row = 0; row < rows; row += tall) {
            const float* from[tall];
            for (Index i = 0; i < tall; ++i)
                from[i] = a + std::min(row + i, rows - 1) * inner;
            typename S::Vec sums[tall][2] = {};
            for (Index k = 0; k < inner; ++k) {
                const auto left = S::load(&panel[k * wide]);
                const auto right = S::load(&panel[k * wide + S::width]);
#pragma GCC unroll 6
                for (Index i = 0; i < tall; ++i)
                    sums[i][0] += left * from[i][k], sums[i][1] += right * from[i][k];
            }
#pragma GCC unroll 6
            for (Index i = 0; i < tall; ++i) {
                if (row + i >= rows)
                    break;
                float *to = out + (row + i) * columns + column, spare[wide];
                const bool fits = count == wide || count == S::width;
                S::store(fits ? to : spare, sums[i][0]);
                S::store((count == wide ? to : spare) + S::width, sums[i][1]);
                if (!fits)
                    std::copy_n(spare, count, to);
            }
        }
    }
}

} // namespace hadtrx
