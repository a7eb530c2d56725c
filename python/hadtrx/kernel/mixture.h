// Several emitters in each frame. doa/estimators/mixture.py states the model and names the figures.
#pragma once

#include <algorithm>
#include <array>

#include "steering.h"

namespace hadtrx {

struct MixtureInput : Responses {
    const Sample* covariances;
    const double *powers, *noises;
    // The responses, powers and noises may be of only some of all frames, at these rising places.
    Index all_frames;
    const std::int64_t* places = nullptr;
    // Added to the information of each coordinate, and of each logarithm.
    double point_damping = 0, power_damping = 0;

    Index unknowns() const { return columns() + 1; }
    // Three sums, a step and a variance for each unknown, and those of each slot.
    Index figures() const { return 3 + 2 * unknowns() + slots * (1 + 4 * emitters); }
};

// `Fixed` is the number of emitters in one angle, if it is known when compiling; otherwise 0.
template <class S, int Fixed>
class MixtureFitter {
    using F = Frames<S>;
    using Real = typename F::Real;
    using Complex = typename F::Complex;
    using Matrix = typename F::Matrix;
    static constexpr Index rows_at_once = 4, most_unknowns = 3 * most_emitters + 1;
    // Of a steered power in single precision. Beside a strong emitter it could pass for a weak one.
    static constexpr double rounding = 5e-7;

  public:
    explicit MixtureFitter(const MixtureInput& in)
        : in(in), K(in.chains), steerer(in),
          store(rows_at_once * K + 3 * K * in.columns() + 8 * in.unknowns() * in.unknowns()) {}

    // The unknowns are the coordinates, and then the logarithms of the powers and of the noise.
    void fit(Index first, double* out) {
        const F frames(first, in.frames), placed = frames.at(in.places);
        const Index P = emitters(), n = columns() + 1;
        begin(frames);
        const auto put = [&](Index row, const Real& x) {
            placed.store(x, out + row * in.all_frames);
        };
        Real total = {}, cost = double(in.slots * K) * F::log(noise);
        Real gradient[most_unknowns], scale[most_unknowns];
        const Matrix information = scratch(6), inverse = scratch(7);
        std::fill_n(gradient, n, Real{});
        std::fill_n(information.data, n * n, Complex{});
        for (Index s = 0; s < in.slots; ++s) {
            const Real trace = project(frames, s, n - 1);
            const Index row = 3 + 2 * n + s * (1 + 4 * P);
            total += trace;
            cost += score(trace, gradient, [&](Index i, const Real& x) { put(row + i, x); });
        }
        for (Index i = 0; i < n; ++i) { // the unknowns' units differ by many decades
            Real& own = information(i, i).re;
            own = (own > 0 ? own : 0) + (i < n - 1 - P ? in.point_damping : in.power_damping);
            scale[i] = 1 / F::sqrt(own + 1e-100);
        }
        for (Index i = 0; i < n; ++i)
            for (Index j = 0; j <= i; ++j)
                information(j, i).re = information(i, j).re *= scale[i] * scale[j];
        F::template invert<true>(information, nullptr, inverse, n);
        Real gain = {};
        for (Index i = 0; i < n; ++i) {
            Real step = {};
            for (Index j = 0; j < n; ++j)
                step += inverse(i, j).re * scale[j] * gradient[j];
            gain += step * scale[i] * gradient[i] / 2;
            put(3 + i, step * scale[i]);
            put(3 + n + i, inverse(i, i).re * scale[i] * scale[i]);
        }
        put(0, total), put(1, cost), put(2, gain);
    }

    // For each of the grid's responses[slots, K, points]: how fast the likelihood would rise with
    // an emitter there, in standard errors, and that emitter's power. `steered` is Σ bᴴ·R·b.
    void search(Index first, const Sample* grid, Index points, const float* steered, float* scores,
                float* powers) {
        const F frames(first, in.frames);
        const Index P = emitters();
        begin(frames);
        if (responses.empty())
            lay_out(grid, points);
        sums.assign(points, {}); // of the excess power, and of the information
        const Matrix posterior = scratch(1), seen = scratch(2), X = beams(), C = correlated();
        for (Index s = 0; s < in.slots; ++s) {
            project(frames, s, P);
            F::gram(X, C, seen, K, P);
            F::invert(gram(), inverse_snr, posterior, P);
            for (Index g = 0; g < points; ++g) {
                const std::complex<double>* b = &responses[(s * points + g) * K];
                Real free = Real{} + gains[s * points + g], change = {};
                std::array<Complex, Fixed ? Fixed : most_emitters> overlap, projection, part;
                for (Index i = 0; i < P; ++i) {
                    Complex by_real[2], by_imag[2];
                    for (Index k = 0; k < K; ++k) {
                        by_real[0] += X(k, i) * b[k].real(), by_imag[0] += X(k, i) * b[k].imag();
                        by_real[1] += C(k, i) * b[k].real(), by_imag[1] += C(k, i) * b[k].imag();
                    }
                    overlap[i] = {by_real[0].re + by_imag[0].im, by_imag[0].re - by_real[0].im};
                    projection[i] = {by_real[1].re + by_imag[1].im, by_imag[1].re - by_real[1].im};
                }
                F::multiply(posterior, {overlap.data(), 1}, {part.data(), 1}, P, P, 1);
                for (Index i = 0; i < P; ++i) {
                    free -= (overlap[i].conj() * part[i]).re;
                    change -= 2 * (projection[i].conj() * part[i]).re;
                    for (Index j = 0; j < P; ++j)
                        change += (part[i].conj() * seen(i, j) * part[j]).re;
                }
                sums[g] += {change - free * noise, free * free};
            }
        }
        for (Index g = 0; g < points; ++g) {
            const Real excess = sums[g].re + frames.load(steered + g, points) * (1 - rounding);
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
    Matrix residuals() { return {&store[rows_at_once * K + 2 * K * columns()], columns()}; }
    Matrix scratch(Index number) {
        const Index n = columns() + 1;
        return {&store[rows_at_once * K + 3 * K * columns() + number * n * n], n};
    }
    Matrix gram() { return scratch(0); }

    // The grid's responses as [slots, points, K], and their gains.
    void lay_out(const Sample* grid, Index points) {
        responses.resize(in.slots * points * K), gains.resize(in.slots * points);
        for (Index row = 0; row < in.slots * K; ++row)
            for (Index g = 0, at = row / K * points; g < points; ++g, ++at) {
                const auto b = responses[at * K + row % K] = grid[row * points + g];
                gains[at] += b.real() * b.real() + b.imag() * b.imag();
            }
    }

    void begin(const F& frames) {
        steerer.aim(frames);
        noise = frames.load(in.noises);
        for (Index i = 0; i < emitters(); ++i) {
            power[i] = frames.load(in.powers + i, emitters());
            inverse_power[i] = 1 / power[i], inverse_snr[i] = noise * inverse_power[i];
        }
    }

    // X holds the responses B of one slot and then their slopes, up to `count` columns. This forms
    // XᴴX and R·B, and returns the trace of R.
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
            F::multiply(R, X, {&C(first, 0), C.stride}, rows, K, emitters());
        }
        F::gram(X, X, gram(), K, count);
        return trace;
    }

    // Adds one slot to the gradient and to the lower triangle of the information, and gives `put`
    // its figures. Returns its cost, less K·ln σ².
    //
    // By Woodbury's identity the model C has the inverse (I − B·Q·Bᴴ)/σ², for Q = (BᴴB + σ²/p)⁻¹.
    // So C⁻¹·B = B·Q/p, and all else follows from P by P matrices.
    template <class Put>
    Real score(const Real& trace, Real* gradient, const Put& put) {
        const Index P = emitters(), n = columns(), m = n - P;
        const Real precision = 1 / noise;
        const Matrix G = gram(), Q = scratch(1), W = scratch(2), E = scratch(3), N = scratch(4),
                     T = scratch(5), information = scratch(6), M = residuals(), X = beams();
        Real determinant = F::invert(G, inverse_snr, Q, P), within = {}, size[most_emitters];
        F::multiply(correlated(), Q, M, K, P, P);
        for (Index j = 0; j < P; ++j) { // M = (R − C)·C⁻¹·B
            size[j] = Real{}, determinant *= power[j] * precision;
            for (Index k = 0; k < K; ++k) {
                M(k, j) = M(k, j) * inverse_power[j], M(k, j) -= X(k, j);
                size[j] += M(k, j).energy();
            }
        }
        F::adjoint_times(X, M, N, n, K, P);
        F::multiply(Q, N, T, P, P, P);
        F::multiply(Q, G, W, P, P, n);
        for (Index i = 0; i < P; ++i) { // E = Xᴴ·C⁻¹·X
            within += power[i] * (N(i, i).re + G(i, i).re);
            for (Index j = 0; j < n; ++j)
                E(i, j) = W(i, j) * inverse_power[i];
        }
        for (Index a = P; a < n; ++a)
            for (Index b = P; b <= a; ++b) {
                Complex sum = G(a, b);
                for (Index k = 0; k < P; ++k)
                    sum -= G(a, k) * W(k, b);
                E(a, b) = sum * precision;
            }
        // Scaling all powers and the noise together scales C, which gives the noise's terms.
        const Real whitened = (trace - within) * precision;
        Real own = Real{} + double(K);
        gradient[n] += whitened - double(K);
        for (Index a = 0; a < m; ++a) {
            const Index i = a % P;
            Real slope = N(P + a, i).re, with_noise = 2 * power[i] * E(i, P + a).re;
            for (Index k = 0; k < P; ++k)
                slope -= (G(P + a, k) * T(k, i)).re;
            gradient[a] += 2 * power[i] * precision * slope;
            for (Index b = 0; b <= a; ++b) {
                const Index j = b % P;
                information(a, b).re +=
                    2 * power[i] * power[j] *
                    ((E(i, P + b) * E(j, P + a)).re + (E(j, i) * E(P + a, P + b)).re);
            }
            for (Index j = 0; j < P; ++j) {
                const Real both = 2 * power[i] * power[j] * (E(i, j) * E(j, P + a)).re;
                information(m + j, a).re += both, with_noise -= both;
            }
            information(n, a).re += with_noise;
        }
        Real inverse_own[most_emitters];
        for (Index i = 0; i < P; ++i)
            inverse_own[i] = 1 / (E(i, i).re + 1e-20 * inverse_power[i]);
        for (Index i = 0; i < P; ++i) {
            const Real share = W(i, i).re;
            Real with_noise = share, coherence = {}, misfit = size[i];
            gradient[m + i] += T(i, i).re, gradient[n] -= T(i, i).re;
            for (Index j = 0; j < P; ++j) {
                const Real both = power[i] * power[j] * E(i, j).energy();
                with_noise -= both, misfit -= (N(j, i).conj() * T(j, i)).re;
                if (j <= i)
                    information(m + i, m + j).re += both;
                if (j != i)
                    coherence += T(i, j).energy() * inverse_own[j];
            }
            information(n, m + i).re += with_noise, own -= share + with_noise;
            put(1 + i, G(i, i).re), put(1 + P + i, share);
            put(1 + 2 * P + i, coherence * inverse_own[i] * inverse_power[i] * inverse_power[i]);
            put(1 + 3 * P + i, misfit * precision * inverse_own[i]);
        }
        information(n, n).re += own;
        put(0, own);
        return whitened + F::log(determinant);
    }

    const MixtureInput in;
    const Index K;
    Steerer<S> steerer;
    std::vector<Complex> store, sums;
    std::vector<std::complex<double>> responses;
    std::vector<double> gains;
    alignas(sizeof(Real)) Real noise, power[most_emitters], inverse_power[most_emitters],
        inverse_snr[most_emitters];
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

void fit_mixture(const MixtureInput& in, double* to);

void search_mixture(const MixtureInput& in, const Sample* b, Index points, const float* from,
                    float* to_scores, float* to_powers);

} // namespace hadtrx
