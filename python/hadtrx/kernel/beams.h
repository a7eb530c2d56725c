// What a plane wave from a trial direction explains of a frame's covariances.
#pragma once

#include <algorithm>
#include <cmath>

#include "channel.h"

namespace hadtrx {

struct FrameShape {
    Index slots, chains, subarray_size;
};

// Projects the covariances back onto the N antennas and sums each diagonal.
// table[slot, pair k >= j, 2M - 1] holds the cross-correlations of the subarrays' taps.
inline void lag_sums(const Sample* R, Index frames, FrameShape shape, const Sample* table,
                     Sample* out) {
    const Index K = shape.chains, M = shape.subarray_size, N = K * M, span = 2 * M - 1;
    using Pair = Simd<4>;
    std::vector<Sample> lags(N + M - 1);
    for (Index frame = 0; frame < frames; ++frame, out += N) {
        std::fill(lags.begin(), lags.end(), Sample());
        const Sample* taps = table;
        for (Index slot = 0; slot < shape.slots; ++slot, R += K * K)
            for (Index k = 0; k < K; ++k)
                for (Index j = 0; j <= k; ++j, taps += span) {
                    const Sample r = R[k * K + j];
                    Sample* __restrict to = &lags[(k - j) * M];
                    Index d = 0;
                    for (; d + 2 <= span; d += 2) // two at a time suit every processor
                        Pair::store(to + d, Pair::load(to + d) + Pair::load(taps + d) * r.real() +
                                                Pair::times_j(Pair::load(taps + d)) * r.imag());
                    to[d] += times(r, taps[d]);
                }
        std::copy(lags.begin() + M - 1, lags.end(), out);
    }
}

// Of a frame at one trial: power, gain, leak, total, quadrature, then D slopes and D by D
// sharpnesses. `BeamFit` in doa/aperture.py defines them.
constexpr int beam_figures(int dimensions) {
    return 5 + dimensions + dimensions * dimensions;
}

// Evaluates one slot's covariance for the chains' response b and its D slopes.
template <class S, int D>
class BeamFitter {
  public:
    // `end` bounds the covariances, so that rows can be read in whole vectors up to it.
    BeamFitter(Index chains, const Sample* end) : K(chains), end(end), y(round_up(K, lanes)) {}

    // Slope d starts at b + (1 + d)·apart.
    void fit(const Sample* R, const Sample* b, Index apart, double* out, Index figure_stride) {
        multiply(R, b);
        summarise(R, b, apart, out, figure_stride);
    }

  private:
    static constexpr Index lanes = S::width / 2;

    // y = conj(R·b), a sum of rows because R is Hermitian. Lanes past K are never used.
    void multiply(const Sample* R, const Sample* b) {
        if (end - R < K * K + lanes) {
            last.assign(R, R + K * K);
            last.resize(K * K + lanes);
            R = last.data();
        }
        for (Index i = 0; i < K; i += lanes) {
            typename S::Vec by_real = {}, by_imag = {};
            for (Index k = 0; k < K; ++k) {
                const auto r = S::load(R + k * K + i);
                by_real += r * b[k].real();
                by_imag += r * b[k].imag();
            }
            S::store(&y[i], by_real - S::times_j(by_imag));
        }
    }

    void summarise(const Sample* R, const Sample* b, Index apart, double* out, Index stride) const {
        using Wide = std::complex<double>;
        double norm = 1e-30, output = 0, y_norm = 0, trace = 0, turned = 0, output_slope[D] = {},
               gram[D][D] = {};
        Wide overlap[D] = {};
        for (Index k = 0; k < K; ++k) {
            const Wide bk = b[k], yk = y[k];
            norm += std::norm(bk);
            const Wide product = times(bk, yk);
            output += product.real();
            turned += product.imag() * product.imag() / (std::norm(bk) + 1e-30);
            y_norm += std::norm(yk);
            trace += R[k * K + k].real();
            for (int i = 0; i < D; ++i) {
                const Wide slope = b[(1 + i) * apart + k];
                overlap[i] += times(std::conj(bk), slope);
                output_slope[i] += times(slope, yk).real();
                for (int j = 0; j < D; ++j)
                    gram[i][j] += times(std::conj(slope), Wide(b[(1 + j) * apart + k])).real();
            }
        }
        const double inverse = 1 / norm, q = output * inverse;
        out[0] = q;
        out[stride] = norm;
        out[2 * stride] = output > 0 ? y_norm / output - q : 0;
        out[3 * stride] = trace;
        out[4 * stride] = output > 0 ? turned / output : 0;
        for (int i = 0; i < D; ++i) {
            out[(5 + i) * stride] = 2 * (output_slope[i] - overlap[i].real() * q) * inverse;
            for (int j = 0; j < D; ++j) {
                const double along = times(std::conj(overlap[i]), overlap[j]).real() * inverse;
                out[(5 + D + i * D + j) * stride] = (gram[i][j] - along) * inverse;
            }
        }
    }

    const Index K;
    const Sample* const end;
    std::vector<Sample> y, last;
};

// A uniform line's b and its slope by the phase, from a recurrence in place of N exponentials.
template <class S>
class LineSteerer {
  public:
    // taps[M, slots·K]
    LineSteerer(FrameShape shape, const Sample* taps)
        : K(shape.chains), M(shape.subarray_size), row(round_up(shape.slots * K, lanes)),
          taps(M * row), gain(row), gain_slope(row), turn(K), power(M), both(2 * K) {
        for (Index m = 0; m < M; ++m)
            std::copy_n(taps + m * shape.slots * K, shape.slots * K, &this->taps[m * row]);
    }

    // Subarray gains Σ t·e^{jmψ} and Σ m·t·e^{jmψ}, and the chains' phases e^{jkMψ}.
    void steer(double phase) {
        const std::complex<double> step = std::polar(1.0, phase);
        std::complex<double> chain_step = 1, z = 1;
        for (Index m = 0; m < M; ++m, chain_step = times(chain_step, step))
            power[m] = Sample(chain_step);
        for (Index k = 0; k < K; ++k, z = times(z, chain_step))
            turn[k] = Sample(z);
        for (Index i = 0; i < row && (M > 1 || !steered); i += lanes) {
            typename S::Vec sum = {}, moment = {};
            for (Index m = 0; m < M; ++m) {
                const auto t = S::load(&taps[m * row + i]);
                const auto term = t * power[m].real() + S::times_j(t) * power[m].imag();
                sum += term;
                moment += term * float(m);
            }
            S::store(&gain[i], sum);
            S::store(&gain_slope[i], moment);
        }
        steered = true;
    }

    // b and then its slope, K values each, at the phase last steered to.
    const Sample* response(Index slot) {
        for (Index k = 0; k < K; ++k) {
            const Sample g = gain[slot * K + k];
            const float from_centre = k * M - 0.5f * (K * M - 1);
            const Sample d = gain_slope[slot * K + k] + from_centre * g;
            both[k] = times(g, turn[k]);
            both[K + k] = times(Sample(-d.imag(), d.real()), turn[k]);
        }
        return both.data();
    }

  private:
    static constexpr Index lanes = S::width / 2;
    const Index K, M, row;
    bool steered = false; // single antennas have the same gain at every phase
    std::vector<Sample> taps, gain, gain_slope, turn, power, both;
};

} // namespace hadtrx
