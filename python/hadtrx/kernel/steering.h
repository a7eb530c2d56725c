// The chains' response b to each emitter, and its slopes, for a vector of frames.
#pragma once

#include "frames.h"

namespace hadtrx {

constexpr int most_emitters = 8;

// Either values[1 + D, frames, emitters, slots, K], which hold b and then its slopes; or a uniform
// line's taps[slots, K, M] and phases[frames, emitters], from which they are worked out.
struct Responses {
    Index frames, emitters, slots, chains, dimensions;
    const Sample* values = nullptr;
    const Sample* taps = nullptr;
    const double* phases = nullptr;
    Index subarray_size = 0;

    Index columns() const { return (1 + dimensions) * emitters; }
};

template <class S>
class Steerer {
    using F = Frames<S>;
    using Complex = typename F::Complex;

  public:
    explicit Steerer(const Responses& in)
        : in(in), K(in.chains), M(in.subarray_size), powers(in.taps ? in.emitters * (M + K) : 0),
          taps(in.taps, in.taps + in.slots * K * M) {}

    // On a line, the phases within a subarray and between them follow from one exponential.
    void aim(const F& frames) {
        for (Index i = 0; in.taps && i < in.emitters; ++i) {
            Complex *within = &powers[i * (M + K)], *between = within + M, z;
            const Complex step = F::phasor(frames.load(in.phases + i, in.emitters));
            z.re += 1, between[0] = z;
            for (Index m = 0; m < M; ++m, z = z * step)
                within[m] = z;
            for (Index k = 1; k < K; ++k)
                between[k] = between[k - 1] * z;
        }
    }

    // X(k, d·P + i) is emitter i's b for d = 0, and then its slopes; up to `count` columns.
    void fill(const F& frames, Index slot, typename F::Matrix X, Index count) const {
        const Index P = in.emitters, each = in.slots * K;
        for (Index c = 0; in.values && c < count; ++c)
            frames.load(in.values + (c / P * in.frames * P + c % P) * each + slot * K,
                        in.values + in.frames * in.columns() * each, P * each, K, &X(0, c),
                        X.stride);
        for (Index i = 0; in.taps && i < P; ++i) {
            const Complex *within = &powers[i * (M + K)], *between = within + M;
            const std::complex<double>* tap = &taps[slot * K * M];
            for (Index k = 0; k < K; ++k) {
                Complex gain, moment; // Σ t·e^{jmψ}, and Σ (M − m)·t·e^{jmψ} as a sum of sums
                for (Index m = 0; m < M; ++m, ++tap) {
                    gain.re += within[m].re * tap->real(), gain.re -= within[m].im * tap->imag();
                    gain.im += within[m].re * tap->imag(), gain.im += within[m].im * tap->real();
                    moment += gain;
                }
                X(k, i) = gain * between[k];
                if (count > P) {
                    const double from_centre = (k + 1) * M - 0.5 * (K * M - 1);
                    const Complex slope = {moment.im - gain.im * from_centre,
                                           gain.re * from_centre - moment.re};
                    X(k, P + i) = slope * between[k];
                }
            }
        }
    }

  private:
    const Responses in;
    const Index K, M;
    std::vector<Complex> powers;
    const std::vector<std::complex<double>> taps;
};

// Of one emitter, as values[2, frames, slots, K].
template <class S>
void write_responses(const Responses& in, Sample* out) {
    using F = Frames<S>;
    const Index K = in.chains, each = in.slots * K;
    Steerer<S> steerer(in);
    std::vector<typename F::Complex> X(2 * K);
    for (Index first = 0; first < in.frames; first += F::lanes) {
        const F frames(first, in.frames);
        steerer.aim(frames);
        for (Index s = 0; s < in.slots; ++s) {
            steerer.fill(frames, s, {X.data(), 2}, 2);
            for (Index d = 0; d < 2; ++d)
                for (Index lane = 0; lane < frames.used; ++lane)
                    for (Index k = 0; k < K; ++k)
                        out[(d * in.frames + first + lane) * each + s * K + k] =
                            Sample(X[2 * k + d].re[lane], X[2 * k + d].im[lane]);
        }
    }
}

} // namespace hadtrx
