// What a plane wave from a trial direction explains of a frame's covariances.
#pragma once

#include "steering.h"

namespace hadtrx {

// Of a frame at one trial: power, gain, coherent residual, total, then the gradient and the
// curvature. `BeamFit` in doa/manifold/aperture.py defines them.
constexpr int beam_figures(int dimensions) {
    return 4 + dimensions + dimensions * dimensions;
}

// Each of the responses' frames is one trial, and `trials` in a row share their covariances. With
// `rank_one`, each covariance is z·zᴴ, and only z is given.
template <class S, int D>
class BeamFitter {
    using F = Frames<S>;
    using Real = typename F::Real;
    using Complex = typename F::Complex;
    static constexpr Index lanes = F::lanes;

  public:
    BeamFitter(const Sample* covariances, bool rank_one, Index trials, const Responses& in)
        : covariances(covariances), rank_one(rank_one), trials(trials), in(in), K(in.chains),
          steerer(in), store((2 + D) * K), narrow(2 * K * lanes) {}

    // out[figures, frames, slots]
    void fit(double* out) {
        for (Index first = 0; first < in.frames; first += lanes) {
            const F frames(first, in.frames);
            F given = frames;
            for (Index& frame : given.frame)
                frame /= trials;
            steerer.aim(frames);
            for (Index s = 0; s < in.slots; ++s) {
                steerer.fill(frames, s, X(), 1 + D);
                summarise(frames, rank_one ? project(given, s) : multiply(given, s), out + s);
            }
        }
    }

  private:
    // The columns are b, its slopes, and y.
    typename F::Matrix X() { return {store.data(), 2 + D}; }

    // Rows are read in whole vectors, which must not pass the end of the covariances.
    const Sample* readable(Index matrix, int lane) {
        const Sample* R = covariances + matrix * K * K;
        if ((frames_given * in.slots - matrix - 1) * K * K >= lanes || K % lanes == 0)
            return R;
        last[lane].assign(R, R + K * K);
        last[lane].resize(K * K + lanes);
        return last[lane].data();
    }

    // y = conj(R·b), a sum of rows because R is Hermitian. Here the lanes run along a row.
    // Returns the trace.
    Real multiply(const F& given, Index slot) {
        const Index used = given.used;
        const Sample* R[lanes];
        double traces[lanes] = {};
        for (int lane = 0; lane < lanes; ++lane)
            R[lane] = readable(given.frame[lane] * in.slots + slot, lane);
        using Narrow = typename VectorOf<float, lanes>::type;
        for (Index k = 0; k < K; ++k) {
#pragma GCC unroll 8
            for (int lane = 0; lane < lanes; ++lane)
                traces[lane] += R[lane][k * K + k].real();
            const Narrow parts[] = {__builtin_convertvector(X()(k, 0).re, Narrow),
                                    __builtin_convertvector(X()(k, 0).im, Narrow)};
            std::memcpy(&narrow[2 * k * lanes], parts, sizeof parts);
            // The figures must be of the very same b.
            X()
            (k, 0) = {__builtin_convertvector(parts[0], Real),
                      __builtin_convertvector(parts[1], Real)};
        }
        for (Index i = 0; i < K; i += lanes) {
            typename S::Vec by_real[lanes] = {}, by_imag[lanes] = {};
            for (Index k = 0; k < K; ++k)
#pragma GCC unroll 8
                for (int lane = 0; lane < lanes; ++lane) {
                    if (lane >= used)
                        break;
                    const auto r = S::load(R[lane] + k * K + i);
                    by_real[lane] += r * narrow[2 * k * lanes + lane];
                    by_imag[lane] += r * narrow[(2 * k + 1) * lanes + lane];
                }
#pragma GCC unroll 8
            for (int lane = 0; lane < lanes; ++lane)
                by_real[lane] -= S::times_j(by_imag[lane]);
            F::spread(by_real, K - i, &X()(i, 1 + D), 2 + D);
        }
        Real trace;
        std::memcpy(&trace, traces, sizeof trace);
        return trace;
    }

    // y = conj(z)·Σ z·conj(b). Returns the trace.
    Real project(const F& given, Index slot) {
        const auto x = X();
        given.load(covariances + slot * K, covariances + frames_given * in.slots * K, in.slots * K,
                   K, &x(0, 1 + D), 2 + D);
        Complex overlap;
        Real trace = {};
        for (Index k = 0; k < K; ++k)
            overlap += x(k, 1 + D) * x(k, 0).conj(), trace += x(k, 1 + D).energy();
        for (Index k = 0; k < K; ++k)
            x(k, 1 + D) = x(k, 1 + D).conj() * overlap;
        return trace;
    }

    void summarise(const F& frames, const Real& trace, double* out) {
        const auto x = X();
        Real norm = Real{} + 1e-30, output = {}, y_norm = {};
        Real output_slope[D] = {}, gram[D][D] = {};
        Complex overlap[D];
        for (Index k = 0; k < K; ++k) {
            const Complex b = x(k, 0), y = x(k, 1 + D);
            norm += b.energy();
            output += (b * y).re;
            y_norm += y.energy();
            for (int i = 0; i < D; ++i) {
                overlap[i] += b.conj() * x(k, 1 + i);
                output_slope[i] += (x(k, 1 + i) * y).re;
                for (int j = 0; j < D; ++j)
                    gram[i][j] += (x(k, 1 + i).conj() * x(k, 1 + j)).re;
            }
        }
        const auto put = [&](int figure, const Real& value) {
            frames.store(value, out + figure * in.frames * in.slots, in.slots);
        };
        const Real inverse = 1 / norm, q = output * inverse;
        put(0, q);
        put(1, norm);
        put(2, output > 0 ? y_norm / output - q : Real{});
        put(3, trace);
        for (int i = 0; i < D; ++i) {
            put(4 + i, 2 * (output_slope[i] - overlap[i].re * q) * inverse);
            for (int j = 0; j < D; ++j) {
                const Real along = (overlap[i].conj() * overlap[j]).re * inverse;
                put(4 + D + i * D + j, (gram[i][j] - along) * inverse);
            }
        }
    }

    const Sample* const covariances;
    const bool rank_one;
    const Index trials;
    const Responses in;
    const Index K, frames_given = in.frames / std::max<Index>(trials, 1);
    Steerer<S> steerer;
    std::vector<Complex> store;
    std::vector<float> narrow;
    std::vector<Sample> last[lanes];
};

void fit_beams(const Sample* from, bool rank_one, Index trials, const Responses& in, double* to);

} // namespace hadtrx
