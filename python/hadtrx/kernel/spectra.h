// Spectra of slots, straight from the streams. SciPy's FFT has only the narrowest vectors, takes
// twice as long, and needs a copy first.
#pragma once

#include <cmath>

#include "channel.h"

namespace hadtrx {

// For a power of two of at least (W/2)² samples. Each lane first transforms every (W/2)-th sample,
// and a short transform across the lanes then joins them.
template <class S>
class Transformer {
    using Vec = typename S::Vec;
    static constexpr Index lanes = S::width / 2;

  public:
    Transformer(const float* taper, Index length)
        : length(length), count(length / lanes), rows(count), window(taper, taper + length),
          turns(count), joins(length), scratch(length), reversed(count) {
        const double step = -2 * M_PI / length;
        for (Index k = 0; k < count; ++k) {
            turns[k] = Sample(std::polar(1.0, step * k * lanes));
            for (Index lane = 0; lane < lanes; ++lane)
                joins[k * lanes + lane] = Sample(std::polar(1.0, step * k * lane));
            reversed[k] = reversed[k / 2] / 2 + k % 2 * count / 2;
        }
        for (Sample& value : window)
            value.imag(value.real());
    }

    void run(const Channel& chain, Index start, Sample* out) {
        const Sample* from = chain.adjacent(start, length, length, scratch.data());
        Vec* row = &rows[0].value;
        for (Index r = 0; r < count; ++r)
            row[r] = S::load(from + r * lanes) * S::load(&window[r * lanes]);
        // Memory is the slower half, so the next slot is fetched while this one is worked on.
        Index ahead = length;
        transform(row, count, [&] {
            if (ahead < 2 * length)
                chain.prefetch(start + ahead, 16), Channel{out, 1}.prefetch(ahead, 16);
            ahead += 16;
        });
        for (Index k = 0; k < count; k += lanes) {
            Vec square[lanes];
#pragma GCC unroll 8
            for (Index i = 0; i < lanes; ++i)
                square[i] = S::times(row[reversed[k + i]], S::load(&joins[(k + i) * lanes]));
            S::transpose(square);
            transform(square, lanes, [] {});
#pragma GCC unroll 8
            for (Index i = 0; i < lanes; ++i)
                S::store(out + reversed[i * count / lanes] * count + k, square[i]);
        }
    }

  private:
    Vec turned(Vec a, Index turn) const {
        return a * turns[turn].real() + S::times_j(a) * turns[turn].imag();
    }

    // In place, by decimation in frequency, which leaves the rows in bit-reversed order. It calls
    // `meanwhile` for every four rows of each pass.
    template <class Job>
    void transform(Vec* row, Index size, Job meanwhile) const {
        Index part = size;
        for (Index stride = count / size; part >= 4; part /= 4, stride *= 4)
            for (Index i = 0, q = part / 4; i < q; ++i)
                for (Vec* x = row + i; x < row + size; x += part) {
                    const Vec even = x[0] + x[2 * q], odd = x[q] + x[3 * q];
                    const Vec rest = x[0] - x[2 * q], across = S::times_j(x[q] - x[3 * q]);
                    x[0] = even + odd;
                    x[q] = turned(even - odd, 2 * i * stride);
                    x[2 * q] = turned(rest - across, i * stride);
                    x[3 * q] = turned(rest + across, 3 * i * stride);
                    meanwhile();
                }
        for (Index i = 0; part == 2 && i < size; i += 2) {
            const Vec first = row[i];
            row[i] += row[i + 1], row[i + 1] = first - row[i + 1];
        }
    }

    const Index length, count;
    std::vector<typename S::Aligned> rows;
    std::vector<Sample> window, turns, joins, scratch;
    std::vector<Index> reversed;
};

} // namespace hadtrx
