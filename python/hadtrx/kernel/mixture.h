// Several emitters in each frame. doa/estimators/mixture.py states the model and names the figures.
#pragma once

#include <algorithm>
#include <array>

#include "steering.h"

namespace hadtrx {

struct MixtureInput : Responses {
    const Sample* covariances;
    const double* powers;
    // The responses and powers may be of only some of all frames, at these rising places.
    Index all_frames;
    const std::int64_t* places = nullptr;

    // Seven sums, a step and a variance for each unknown, and each emitter's gain in each slot.
    Index figures() const { return 7 + 2 * columns() + emitters * slots; }
};

// `Fixed` is the number of emitters in one angle, if it is known when compiling; otherwise 0.
template <class S, int Fixed>
class MixtureFitter {
    using F = Frames<S>;
    using Real = typename F::Real;
    using Complex = typename F::Complex;
    using Matrix = typename F::Matrix;
    static constexpr Index rows_at_once = 4;

  public:
    explicit MixtureFitter(const MixtureInput& in)
        : in(in), K(in.chains), steerer(in),
          store(rows_at_once * K + 2 * K * in.columns() +
                (2 * in.slots + 7) * in.columns() * in.columns()) {}

    void fit(Index first, bool coherent, double* out) {
        const F frames(first, in.frames), placed = frames.at(in.places);
        const Index P = emitters(), n = columns();
        steerer.aim(frames);
        for (Index i = 0; i < P; ++i)
            power[i] = frames.load(in.powers + i, P);
        Real total = {}, explained = {}, rank = {}, coherent_power = {}, last_power = {};
        const Matrix inverse_gram = scratch(0), inverse_beam_covariance = scratch(1),
                     outputs = scratch(2);
        for (Index s = 0; s < in.slots; ++s) {
            const Real trace = project(frames, s, n);
            F::invert(gram(s), nullptr, inverse_gram, P);
            const Real within = F::trace_of_product(inverse_gram, seen(s), P);
            // A beam that the others already span must then show only the noise's power.
            Real extra[most_emitters] = {};
            for (Index i = 0; i < P; ++i)
                for (Index j = 0; j < P; ++j)
                    extra[i] += gram(s)(j, j).re * ridge * (trace * (1 + 100 * ridge) - within) /
                                    double(K) +
                                1e-200;
            F::invert(seen(s), extra, inverse_beam_covariance, P);
            F::gram(correlated(), correlated(), outputs, K, P);
            total += trace, explained += within;
            rank += F::trace_of_product(inverse_gram, gram(s), P);
            coherent_power += F::trace_of_product(inverse_beam_covariance, outputs, P);
            last_power += inverse_gram(P - 1, P - 1).re / inverse_beam_covariance(P - 1, P - 1).re;
            for (Index i = 0; i < P; ++i)
                placed.store(gram(s)(i, i).re, out + (7 + 2 * n + s * P + i) * in.all_frames);
        }
        const Real rest = double(in.slots * K) - rank, least = ridge * total;
        const Real left = total - explained, noise = (left > least ? left : least) / rest;

        Real gradient[3 * most_emitters] = {}, scale[3 * most_emitters];
        const Matrix information = scratch(5), inverse = scratch(6);
        score(noise, coherent, gradient, information);
        for (Index i = 0; i < n; ++i) // the unknowns' units differ by many decades
        {
            const Real own = information(i, i).re;
            scale[i] = 1 / F::sqrt((own < 0 ? -own : own) + 1e-100);
        }
        for (Index i = 0; i < n; ++i)
            for (Index j = 0; j < n; ++j)
                information(i, j).re *= scale[i] * scale[j];
        F::template invert<true>(information, nullptr, inverse, n);
        Real gain = {};
        for (Index i = 0; i < n; ++i) {
            Real step = {};
            for (Index j = 0; j < n; ++j)
                step += inverse(i, j).re * scale[j] * gradient[j];
            gain += step * scale[i] * gradient[i] / 2;
            placed.store(step * scale[i], out + (7 + i) * in.all_frames);
            placed.store(inverse(i, i).re * scale[i] * scale[i], out + (7 + n + i) * in.all_frames);
        }
        const Real sums[] = {total, explained, coherent_power, last_power, rest, noise, gain};
        for (Index i = 0; i < 7; ++i)
            placed.store(sums[i], out + i * in.all_frames);
    }

    // For each of the grid's responses[slots, K, points]: how fast the likelihood would rise with
    // an emitter there, in standard errors, and that emitter's power. `steered` is Σ bᴴ·R·b.
    void search(Index first, const double* noises, const Sample* grid, Index points,
                const float* steered, float* scores, float* powers) {
        const F frames(first, in.frames);
        const Index P = emitters();
        const Real noise = frames.load(noises);
        steerer.aim(frames);
        Real inverse_snr[most_emitters];
        for (Index i = 0; i < P; ++i)
            inverse_snr[i] = noise / frames.load(in.powers + i, P);
        sums.assign(points, {}); // of the excess power, and of the information
        const Matrix posterior = scratch(0), X = beams(), C = correlated();
        for (Index s = 0; s < in.slots; ++s) {
            project(frames, s, P);
            F::invert(gram(s), inverse_snr, posterior, P);
            for (Index g = 0; g < points; ++g) {
                const Sample* b = grid + s * K * points + g;
                Real free = {}, change = {};
                std::array<Complex, Fixed ? Fixed : most_emitters> overlap, projection, part;
                for (Index k = 0; k < K; ++k) {
                    const Complex z = {Real{} + b[k * points].real(),
                                       Real{} + b[k * points].imag()};
                    free += z.energy();
                    for (Index i = 0; i < P; ++i)
                        overlap[i] += X(k, i).conj() * z, projection[i] += C(k, i).conj() * z;
                }
                F::multiply(posterior, {overlap.data(), 1}, {part.data(), 1}, P, P, 1);
                for (Index i = 0; i < P; ++i) {
                    free -= (overlap[i].conj() * part[i]).re;
                    change -= 2 * (projection[i].conj() * part[i]).re;
                    for (Index j = 0; j < P; ++j)
                        change += (part[i].conj() * seen(s)(i, j) * part[j]).re;
                }
                sums[g] += {change - free * noise, free * free};
            }
        }
        for (Index g = 0; g < points; ++g) {
            const Real excess = sums[g].re + frames.load(steered + g, points);
            const Real inverse = 1 / (sums[g].im + 1e-6 * K * K); // none is left at those found
            frames.store(excess * F::sqrt(inverse) / noise, scores + g, points);
            frames.store(excess * inverse, powers + g, points);
        }
    }

  private:
    Index emitters() const { return Fixed ? Fixed : in.emitters; }
    Index columns() const { return Fixed ? 2 * Fixed : in.columns(); }
    Matrix beams() { return {&store[rows_at_once * K], columns()}; }
    Matrix correlated() { return {&store[rows_at_once * K + K * columns()], columns()}; }
    Matrix scratch(Index number) {
        return {&store[rows_at_once * K + 2 * K * columns() + number * columns() * columns()],
                columns()};
    }
    Matrix gram(Index slot) { return scratch(7 + 2 * slot); }
    Matrix seen(Index slot) { return scratch(8 + 2 * slot); }

    // XᴴX and XᴴRX of one slot, for the first `count` columns of X. Returns the trace of R.
    Real project(const F& frames, Index slot, Index count) {
        const Index each = in.slots * K * K;
        const Sample* from = in.covariances + slot * K * K;
        const Matrix R = {store.data(), K}, X = beams(), C = correlated();
        steerer.fill(frames, slot, X, count);
        const F placed = frames.at(in.places);
        Real trace = {};
        // A few rows at a time stay in the first-level cache.
        for (Index first = 0; first < K; first += rows_at_once) {
            const Index rows = std::min(rows_at_once, K - first);
            placed.load(from + first * K, in.covariances + in.all_frames * each, each, rows * K,
                        R.data);
            for (Index k = 0; k < rows; ++k)
                trace += R(k, first + k).re;
            F::multiply(R, X, {&C(first, 0), C.stride}, rows, K, count);
        }
        F::gram(beams(), beams(), gram(slot), K, count);
        F::gram(beams(), correlated(), seen(slot), K, count);
        return trace;
    }

    // By the coordinates, and then by the logarithms of the powers.
    void score(const Real& noise, bool coherent, Real* gradient, Matrix information) {
        const Index P = emitters(), n = columns(), m = n - P;
        const Real precision = 1 / noise;
        Real inverse_snr[most_emitters];
        for (Index i = 0; i < P; ++i)
            inverse_snr[i] = noise / power[i];
        std::fill_n(information.data, n * n, Complex{});
        const Matrix posterior = scratch(0), W = scratch(1), E = scratch(2), Z = scratch(3);
        const Matrix sources = scratch(4);
        for (Index s = 0; s < in.slots; ++s) {
            // The model's inverse gives R⁻¹·X = X·W. Then E = XᴴR⁻¹X, and Z = (XᴴRX)·W.
            F::invert(gram(s), inverse_snr, posterior, P);
            if (coherent) {
                F::multiply(seen(s), posterior, Z, P, P, P);
                F::multiply(posterior, Z, sources, P, P, P);
            }
            F::multiply(posterior, gram(s), W, P, P, n);
            F::multiply(gram(s), W, E, n, P, n);
            F::multiply(seen(s), W, Z, P, P, n); // only the emitters' own rows are needed
            for (Index i = 0; i < n; ++i)
                for (Index j = 0; j < n; ++j) {
                    E(i, j) -= gram(s)(i, j), E(i, j) = E(i, j) * -precision;
                    if (i < P)
                        Z(i, j) -= seen(s)(i, j), Z(i, j) = Z(i, j) * -precision;
                }
            const auto excess = [&](Index i, Index j) { // of WᴴZ over E, for an emitter's row i
                Complex sum = Z(i, j);
                for (Index k = 0; k < P; ++k)
                    sum -= W(k, i).conj() * Z(k, j);
                return sum.re * precision - E(i, j).re;
            };
            for (Index a = 0; a < m; ++a) {
                const Index i = a % P;
                gradient[a] += 2 * power[i] * excess(i, P + a);
                for (Index b = 0; b < m; ++b) {
                    const Index j = b % P;
                    // Coherent emitters' measured cross-correlation couples their directions.
                    information(a, b).re +=
                        coherent
                            ? 2 * (E(P + a, P + b) * sources(j, i)).re
                            : 2 * power[i] * power[j] *
                                  ((E(i, P + b) * E(j, P + a)).re + (E(i, j) * E(P + b, P + a)).re);
                }
                for (Index j = 0; j < P && !coherent; ++j)
                    information(m + j, a).re = information(a, m + j).re +=
                        2 * power[i] * power[j] * (E(i, j) * E(j, P + a)).re;
            }
            for (Index i = 0; i < P; ++i) {
                gradient[m + i] += power[i] * excess(i, i);
                for (Index j = 0; j < P; ++j)
                    information(m + i, m + j).re += power[i] * power[j] * E(i, j).energy();
            }
        }
    }

    const MixtureInput in;
    const Index K;
    Steerer<S> steerer;
    std::vector<Complex> store, sums;
    alignas(sizeof(Real)) Real power[most_emitters];
};

// Calls job(fitter, first frame) for each vector of frames.
template <class S, class Job>
void with_mixture(const MixtureInput& in, const Job& job) {
    const auto run = [&](auto fitter) {
        for (Index first = 0; first < in.frames; first += Frames<S>::lanes)
            job(fitter, first);
    };
    if (in.dimensions == 1 && in.emitters == 1)
        run(MixtureFitter<S, 1>(in));
    else if (in.dimensions == 1 && in.emitters == 2)
        run(MixtureFitter<S, 2>(in));
    else
        run(MixtureFitter<S, 0>(in));
}

void fit_mixture(const MixtureInput& in, bool coherent, double* to);

void search_mixture(const MixtureInput& in, const double* noises, const Sample* b, Index points,
                    const float* from, float* to_scores, float* to_powers);

} // namespace hadtrx
