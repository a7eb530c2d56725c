// Back-projects a fitted wave's residual from the chains to the antennas.
// doa/inference/wavefront.py has the method, and defines the figures.
#pragma once

#include "frames.h"

namespace hadtrx {

// Six figures of the whole array, and five for each coordinate.
constexpr int wavefront_figures(int dimensions) {
    return 6 + 5 * dimensions;
}

struct WavefrontInput {
    Index given, frames, slots, chains, subarray_size, dimensions;
    const Sample* covariances;  // [given, slots, K, K]
    const std::int64_t* places; // [frames], rising: which of the given ones
    const Sample* taps;         // [slots, K, M]
    const Sample* waves;        // [1 + D, frames, N]
    const double *noise, *dim;  // [frames]: a chain's power, and the gain of a half-trusted slot
};

template <class S>
class WavefrontTracer {
    using F = Frames<S>;
    using Real = typename F::Real;
    using Complex = typename F::Complex;
    static constexpr int orders = 3, most_dimensions = 2;
    static constexpr double tiny = 1e-30;
    // A polynomial that the slots show less well than this, of an average error, is not read.
    static constexpr double least_visible = 1e-3;

  public:
    explicit WavefrontTracer(const WavefrontInput& in)
        : in(in), K(in.chains), M(in.subarray_size), N(K * M), D(in.dimensions), wave(N),
          G(in.slots * N), units(in.slots * K), weights(in.slots), shapes(orders * D * N),
          traced((1 + D) * N), row(K), chains(K), residual(K) {}

    // out[figures, frames]
    void trace(double* out) {
        for (Index first = 0; first < in.frames; first += F::lanes) {
            const F frames(first, in.frames);
            Sums sums;
            lay_out(frames, sums);
            for (Index s = 0; s < in.slots; ++s)
                add_slot(frames, s, sums);
            for (Index s = 0; s < in.slots; ++s)
                for (Index t = 0; t <= s; ++t)
                    add_pair(s, t, sums);
            write(frames, sums, out);
        }
    }

  private:
    struct Sums {
        Real rows = {}, trace = {}, noise = {}, weight = {}, untrusted = {};
        Real squares = Real{} + tiny, real_squares = {}; // Σ |W|² and Σ W²
        Real spread[most_dimensions] = {}, sizes[most_dimensions][orders] = {};
        Complex smooth[most_dimensions][orders];
    };

    static Real at_least(const Real& x, double least) { return x > least ? x : Real{} + least; }

    // A coordinate turns each antenna's phase by its place along the array. The shapes, which are
    // real, are polynomials in that place.
    void lay_out(const F& frames, Sums& sums) {
        const Sample* end = in.waves + (1 + D) * in.frames * N;
        frames.load(in.waves, end, N, N, wave.data());
        std::fill(traced.begin(), traced.end(), Complex());
        for (Index d = 0; d < D; ++d) {
            Complex *line = &shapes[orders * d * N], *curve = line + N, *cubic = curve + N;
            frames.load(in.waves + (1 + d) * in.frames * N, end, N, N, line);
            Real mean = {}, square = {}, fourth = {};
            for (Index n = 0; n < N; ++n)
                mean += line[n].re = (line[n] * wave[n].conj()).im / (wave[n].energy() + tiny);
            for (Index n = 0; n < N; ++n)
                line[n].re -= mean / double(N), square += line[n].re * line[n].re;
            const Real scale = 1 / F::sqrt((sums.spread[d] = square / double(N)) + tiny);
            for (Index n = 0; n < N; ++n) {
                line[n].re *= scale;
                square = line[n].re * line[n].re;
                curve[n].re = square - 1, fourth += square * square / double(N);
            }
            for (Index n = 0; n < N; ++n)
                cubic[n].re = line[n].re * (curve[n].re + 1 - fourth);
        }
    }

    void add_slot(const F& frames, Index s, Sums& sums) {
        Complex *g = &G[s * N], *unit = &units[s * K];
        Real gain = Real{} + tiny, power = {}, dimensions = {};
        for (Index k = 0; k < K; ++k) {
            unit[k] = {}, chains[k] = {};
            for (Index n = k * M; n < (k + 1) * M; ++n) {
                const Sample tap = in.taps[s * N + n];
                g[n] = wave[n] * Complex{Real{} + tap.real(), Real{} + tap.imag()};
                unit[k] += g[n], chains[k].re += g[n].energy();
            }
            gain += unit[k].energy();
        }
        const Real size = F::sqrt(gain), inverse = 1 / size;
        for (Index k = 0; k < K; ++k) {
            unit[k] = unit[k] * inverse;
            sums.rows += chains[k].re, dimensions += chains[k].re * (1 - unit[k].energy());
        }

        const F given = frames.at(in.places);
        const Index each = in.slots * K * K;
        for (Index k = 0; k < K; ++k) {
            given.load(in.covariances + (s * K + k) * K, in.covariances + in.given * each, each, K,
                       row.data());
            F::multiply({row.data(), K}, {unit, 1}, {&residual[k], 1}, 1, K, 1);
        }
        power = at_least(across(unit, residual.data()).re, tiny);
        const Real noise = frames.load(in.noise), trusted = gain / (gain + frames.load(in.dim));
        const Real seen = at_least(1 - noise / power, 0), scale = trusted * size / power;
        const Real weight = weights[s].re = seen * trusted;
        for (Index k = 0; k < K; ++k)
            residual[k] = residual[k] * scale;
        add_back(g, residual.data(), Real{} + 1, traced.data());
        sums.trace += weight * dimensions, sums.noise += scale * scale * noise * power * dimensions;
        sums.weight += weight * weight, sums.untrusted += weight * weight * (1 - trusted);

        for (Index d = 0; d < D; ++d)
            for (int order = 0; order < orders; ++order) {
                const Complex* shape = &shapes[(orders * d + order) * N];
                for (Index k = 0; k < K; ++k) {
                    Complex sum;
                    for (Index n = k * M; n < (k + 1) * M; ++n)
                        sum += g[n] * shape[n].re;
                    chains[k] = sum;
                }
                across(unit, chains.data());
                for (Index k = 0; k < K; ++k) {
                    sums.sizes[d][order] += chains[k].energy() * weight * weight;
                    sums.smooth[d][order] += chains[k].conj() * residual[k];
                }
                if (order == 0)
                    add_back(g, chains.data(), seen, &traced[(1 + d) * N]);
            }
    }

    // Takes the part along `unit` out of x, and returns it.
    Complex across(const Complex* unit, Complex* x) const {
        Complex along;
        for (Index k = 0; k < K; ++k)
            along += unit[k].conj() * x[k];
        for (Index k = 0; k < K; ++k)
            x[k] -= unit[k] * along;
        return along;
    }

    void add_back(const Complex* g, const Complex* x, const Real& weight, Complex* antennas) const {
        for (Index k = 0; k < K; ++k) {
            const Complex weighted = x[k] * weight;
            for (Index n = k * M; n < (k + 1) * M; ++n)
                antennas[n] += g[n].conj() * weighted;
        }
    }

    // W has N² entries, but the products of two slots' taps are diagonal, and give the same sums.
    void add_pair(Index s, Index t, Sums& sums) const {
        const Complex *g = &G[s * N], *h = &G[t * N], *u = &units[s * K], *v = &units[t * K];
        Real squares = {}, real_squares = {};
        Complex along, real_along;
        for (Index k = 0; k < K; ++k) {
            Complex by_real, by_imag;
            for (Index n = k * M; n < (k + 1) * M; ++n)
                by_real += g[n] * h[n].re, by_imag += g[n] * h[n].im;
            const Complex inner = {by_real.re + by_imag.im, by_real.im - by_imag.re};
            const Complex plain = {by_real.re - by_imag.im, by_real.im + by_imag.re};
            const Real kept = 1 - u[k].energy() - v[k].energy();
            squares += inner.energy() * kept, real_squares += plain.energy() * kept;
            along += u[k].conj() * inner * v[k], real_along += (u[k] * v[k]).conj() * plain;
        }
        const Real weight = weights[s].re * weights[t].re * (s == t ? 1.0 : 2.0);
        sums.squares += weight * (squares + along.energy());
        sums.real_squares += weight * (real_squares + real_along.energy());
    }

    void write(const F& frames, const Sums& sums, double* out) const {
        const auto put = [&](Index figure, const Real& value) {
            frames.store(value, out + figure * in.frames);
        };
        const auto parts = [&](Index which) {
            Complex powers;
            for (const Complex* y = &traced[which * N]; y < traced.data() + (which + 1) * N; ++y)
                powers += {y->re * y->re, y->im * y->im};
            return powers;
        };
        const Real scale = sums.rows * (2.0 / (in.slots * K)),
                   squares = at_least(sums.squares, tiny);
        const Real freedom = at_least(sums.trace * sums.trace / squares, 1);
        const Complex errors = parts(0) * (scale / squares);
        put(0, errors.re);
        put(1, errors.im / at_least(1 - double(D) / freedom, 0.01));
        put(2, sums.noise * scale / (2 * squares));
        put(3, freedom);
        put(4, (1 - sums.real_squares / squares) / 2);
        put(5, sums.untrusted / (sums.weight + tiny));
        for (Index d = 0; d < D; ++d) {
            const Complex tilt = parts(1 + d);
            put(6 + d, tilt.im / (tilt.re + tilt.im + tiny));
            put(6 + D + d, F::sqrt(1 + 12 * sums.spread[d]));
            Complex smooth[orders];
            for (int order = 0; order < orders; ++order) {
                const Complex sum = sums.smooth[d][order];
                const Real size =
                    sums.sizes[d][order] + least_visible * squares / (freedom * scale / 2);
                smooth[order] = Complex{sum.re * sum.re, sum.im * sum.im} * (2 / size);
            }
            put(6 + 2 * D + d, smooth[0].re);
            put(6 + 3 * D + d, smooth[1].re);
            put(6 + 4 * D + d, smooth[1].im + smooth[2].im);
        }
    }

    const WavefrontInput in;
    const Index K, M, N, D;
    std::vector<Complex> wave, G, units, weights, shapes, traced, row, chains, residual;
};

void trace_wavefronts(const WavefrontInput& in, double* to);

} // namespace hadtrx
