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
    std::vector<Sample> lags(N + M - 1);
    for (Index frame = 0; frame < frames; ++frame, out += N) {
        std::fill(lags.begin(), lags.end(), Sample());
        const Sample* taps = table;
        for (Index slot = 0; slot < shape.slots; ++slot, R += K * K)
            for (Index k = 0; k < K; ++k)
                for (Index j = 0; j <= k; ++j, taps += span) {
                    const Sample r = R[k * K + j];
                    Sample* __restrict to = &lags[(k - j) * M];
                    if (M == 1)
                        *to += times(r, *taps);
                    else
                        for (Index d = 0; d < span; ++d)
                            to[d] += times(r, taps[d]);
                }
        std::copy(lags.begin() + M - 1, lags.end(), out);
    }
}

constexpr int beam_figures = 6;

// Evaluates one frame at one trial phase; `BeamFit` in doa/aperture.py defines the figures.
template <class S>
class BeamFitter {
  public:
    // taps[M, slots·K]
    BeamFitter(FrameShape shape, const Sample* taps)
        : K(shape.chains), M(shape.subarray_size), slots(shape.slots),
          row(round_up(slots * K, lanes)), taps(M * row), gain(row), gain_slope(row), turn(K),
          power(M), b(K), b_slope(K), y(round_up(K, lanes)) {
        for (Index m = 0; m < M; ++m)
            std::copy_n(taps + m * slots * K, slots * K, &this->taps[m * row]);
    }

    // `end` bounds the covariances, so that rows can be read in whole vectors up to it.
    void fit(const Sample* R, const Sample* end, double phase, double* out, Index figure_stride) {
        steer(phase);
        for (Index s = 0; s < slots; ++s, R += K * K) {
            for (Index k = 0; k < K; ++k) {
                const Sample g = gain[s * K + k];
                const float from_centre = k * M - 0.5f * (K * M - 1);
                const Sample d = gain_slope[s * K + k] + from_centre * g;
                b[k] = times(g, turn[k]);
                b_slope[k] = times(Sample(-d.imag(), d.real()), turn[k]);
            }
            multiply(R, end);
            summarise(R, out + s, figure_stride);
        }
    }

  private:
    static constexpr Index lanes = S::width / 2;

    // Subarray gains Σ t·e^{jmψ} and Σ m·t·e^{jmψ}, and the chains' phases e^{jkMψ}.
    void steer(double phase) {
        const std::complex<double> step(std::cos(phase), std::sin(phase));
        std::complex<double> chain_step = 1, z = 1;
        for (Index m = 0; m < M; ++m, chain_step = times(chain_step, step))
            power[m] = Sample(chain_step);
        for (Index k = 0; k < K; ++k, z = times(z, chain_step))
            turn[k] = Sample(z);
        for (Index i = 0; i < row; i += lanes) {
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
    }

    // y = conj(R·b), a sum of rows because R is Hermitian. Lanes past K are never used.
    void multiply(const Sample* R, const Sample* end) {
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

    void summarise(const Sample* R, double* out, Index stride) const {
        using Wide = std::complex<double>;
        double norm = 1e-30, slope_norm = 0, output = 0, output_slope = 0, y_norm = 0, trace = 0;
        Wide overlap = 0;
        for (Index k = 0; k < K; ++k) {
            const Wide bk = b[k], dk = b_slope[k], yk = y[k];
            norm += std::norm(bk);
            slope_norm += std::norm(dk);
            overlap += times(std::conj(bk), dk);
            output += times(bk, yk).real();
            output_slope += times(dk, yk).real();
            y_norm += std::norm(yk);
            trace += R[k * K + k].real();
        }
        const double inverse = 1 / norm, q = output * inverse;
        out[0] = q;
        out[stride] = norm;
        out[2 * stride] = 2 * (output_slope - overlap.real() * q) * inverse;
        out[3 * stride] = (slope_norm - std::norm(overlap) * inverse) * inverse;
        out[4 * stride] = output > 0 ? y_norm / output - q : 0;
        out[5 * stride] = trace;
    }

    const Index K, M, slots, row;
    std::vector<Sample> taps, gain, gain_slope, turn, power, b, b_slope, y, last;
};

} // namespace hadtrx
