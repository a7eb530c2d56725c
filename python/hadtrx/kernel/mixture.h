// Several emitters in each frame. doa/mixture.py states the model and names the figures.
// The matrices are tiny, so each lane of a vector holds another frame.
#pragma once

#include <algorithm>
#include <array>

#include "channel.h"

namespace hadtrx {

// The part of a matrix's trace that is added to its diagonal, as it may be singular.
constexpr double ridge = 1e-7;
constexpr int most_emitters = 8;

template <class S>
struct Frames {
    static constexpr int lanes = S::width / 2;
    using Real = typename VectorOf<double, lanes>::type;

    // Outside the code for a wider processor, the compiler would align it less.
    struct alignas(sizeof(Real)) Complex {
        Real re = {}, im = {};
        Complex conj() const { return {re, -im}; }
        Complex operator*(const Complex& z) const {
            return {re * z.re - im * z.im, re * z.im + im * z.re};
        }
        Complex operator*(const Real& x) const { return {re * x, im * x}; }
        void operator+=(const Complex& z) { re += z.re, im += z.im; }
        void operator-=(const Complex& z) { re -= z.re, im -= z.im; }
        Real energy() const { return re * re + im * im; }
    };

    // A view of rows that are `stride` apart.
    struct Matrix {
        Complex* data;
        Index stride;
        Complex& operator()(Index row, Index column) const { return data[row * stride + column]; }
    };

    // The frames in the lanes. Past the last one, that one repeats.
    Frames(Index first, Index count) : used(std::min<Index>(lanes, count - first)) {
        for (int lane = 0; lane < lanes; ++lane)
            frame[lane] = first + std::min<Index>(lane, used - 1);
    }

    void load(const Sample* from, Index apart, Index count, Complex* to, Index stride = 1) const {
        for (Index i = 0; i < count; ++i) {
            Complex z;
            for (int lane = 0; lane < lanes; ++lane) {
                const Sample value = from[frame[lane] * apart + i];
                z.re[lane] = value.real(), z.im[lane] = value.imag();
            }
            to[i * stride] = z;
        }
    }

    template <class T>
    Real load(const T* from, Index apart = 1) const {
        Real x = {};
        for (int lane = 0; lane < lanes; ++lane)
            x[lane] = from[frame[lane] * apart];
        return x;
    }

    template <class T>
    void store(const Real& x, T* to, Index apart = 1) const {
        for (int lane = 0; lane < used; ++lane)
            to[frame[lane] * apart] = x[lane];
    }

    static Real sqrt(Real x) {
        for (int lane = 0; lane < lanes; ++lane)
            x[lane] = __builtin_sqrt(x[lane]);
        return x;
    }

    // out = a·b, or aᴴ·b if `adjoint`.
    template <bool adjoint = false>
    static void multiply(Matrix a, Matrix b, Matrix out, Index rows, Index inner, Index columns) {
        for (Index i = 0; i < rows; ++i)
            for (Index j = 0; j < columns; ++j) {
                Complex sum;
                for (Index k = 0; k < inner; ++k)
                    sum += (adjoint ? a(k, i).conj() : a(i, k)) * b(k, j);
                out(i, j) = sum;
            }
    }

    // aᴴ·b, where that is known to be Hermitian.
    static void gram(Matrix a, Matrix b, Matrix out, Index inner, Index size) {
        for (Index i = 0; i < size; ++i)
            for (Index j = 0; j <= i; ++j) {
                Complex sum;
                for (Index k = 0; k < inner; ++k)
                    sum += a(k, i).conj() * b(k, j);
                out(j, i) = sum.conj(), out(i, j) = sum;
            }
    }

    static Real trace_of_product(Matrix a, Matrix b, Index size) {
        Real sum = {};
        for (Index i = 0; i < size; ++i)
            for (Index j = 0; j < size; ++j)
                sum += (a(i, j) * b(j, i)).re;
        return sum;
    }

    // Of a positive matrix plus `extra` on its diagonal, or plus the ridge if that is null.
    static void invert(Matrix a, const Real* extra, Matrix out, Index size) {
        Real trace = {};
        for (Index i = 0; i < size; ++i) {
            trace += a(i, i).re;
            for (Index j = 0; j < size; ++j)
                out(i, j) = a(i, j);
        }
        for (Index i = 0; i < size; ++i)
            out(i, i).re += extra ? extra[i] : ridge * trace + 1e-200;
        for (Index pivot = 0; pivot < size; ++pivot) {
            const Real inverse = 1 / out(pivot, pivot).re;
            out(pivot, pivot) = Complex(), out(pivot, pivot).re += 1;
            for (Index j = 0; j < size; ++j)
                out(pivot, j) = out(pivot, j) * inverse;
            for (Index i = 0; i < size; ++i) {
                if (i == pivot)
                    continue;
                const Complex factor = out(i, pivot);
                out(i, pivot) = {};
                for (Index j = 0; j < size; ++j)
                    out(i, j) -= factor * out(pivot, j);
            }
        }
    }

    Index used, frame[lanes];
};

// responses[1 + D, frames, P, slots, K] has each emitter's b, and then its slopes.
struct MixtureInput {
    const Sample *covariances, *responses;
    const double* powers;
    Index frames, slots, chains, emitters, dimensions;

    Index columns() const { return (1 + dimensions) * emitters; }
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

  public:
    explicit MixtureFitter(const MixtureInput& in)
        : in(in), K(in.chains),
          store(K * K + 2 * K * in.columns() + (2 * in.slots + 7) * in.columns() * in.columns()) {}

    void fit(Index first, bool coherent, double* out) {
        const F frames(first, in.frames);
        const Index P = emitters(), n = columns();
        for (Index i = 0; i < P; ++i)
            power[i] = frames.load(in.powers + i, P);
        Real total = {}, explained = {}, rank = {}, followed = {}, newest = {};
        const Matrix unmix = scratch(0), unseen = scratch(1), outputs = scratch(2);
        for (Index s = 0; s < in.slots; ++s) {
            const Real trace = project(frames, s, n);
            F::invert(gram(s), nullptr, unmix, P);
            const Real within = F::trace_of_product(unmix, seen(s), P);
            // A beam that the others already span must then show only the noise's power.
            Real extra[most_emitters] = {};
            for (Index i = 0; i < P; ++i)
                for (Index j = 0; j < P; ++j)
                    extra[i] += gram(s)(j, j).re * ridge * (trace * (1 + 100 * ridge) - within) /
                                    double(K) +
                                1e-200;
            F::invert(seen(s), extra, unseen, P);
            F::gram(correlated(), correlated(), outputs, K, P);
            total += trace, explained += within;
            rank += F::trace_of_product(unmix, gram(s), P);
            followed += F::trace_of_product(unseen, outputs, P);
            newest += unmix(P - 1, P - 1).re / unseen(P - 1, P - 1).re;
            for (Index i = 0; i < P; ++i)
                frames.store(gram(s)(i, i).re, out + (7 + 2 * n + i * in.slots + s) * in.frames);
        }
        const Real rest = double(in.slots * K) - rank, least = ridge * total;
        const Real left = total - explained, noise = (left > least ? left : least) / rest;

        Real gradient[3 * most_emitters] = {}, scale[3 * most_emitters];
        const Matrix information = scratch(5), inverse = scratch(6);
        score(noise, coherent, gradient, information);
        for (Index i = 0; i < n; ++i) // the unknowns' units differ by many decades
            scale[i] = 1 / F::sqrt(F::sqrt(information(i, i).energy()) + 1e-100);
        for (Index i = 0; i < n; ++i)
            for (Index j = 0; j < n; ++j)
                information(i, j).re *= scale[i] * scale[j];
        F::invert(information, nullptr, inverse, n);
        Real gain = {};
        for (Index i = 0; i < n; ++i) {
            Real step = {};
            for (Index j = 0; j < n; ++j)
                step += inverse(i, j).re * scale[j] * gradient[j];
            gain += step * scale[i] * gradient[i] / 2;
            frames.store(step * scale[i], out + (7 + i) * in.frames);
            frames.store(inverse(i, i).re * scale[i] * scale[i], out + (7 + n + i) * in.frames);
        }
        const Real sums[] = {total, explained, followed, newest, rest, noise, gain};
        for (Index i = 0; i < 7; ++i)
            frames.store(sums[i], out + i * in.frames);
    }

    // For each of the grid's responses[slots, K, points]: how fast the likelihood would rise with
    // an emitter there, in standard errors, and that emitter's power. `steered` is Σ bᴴ·R·b.
    void search(Index first, const double* noises, const Sample* grid, Index points,
                const float* steered, float* scores, float* powers) {
        const F frames(first, in.frames);
        const Index P = emitters();
        const Real noise = frames.load(noises);
        Real doubt[most_emitters];
        for (Index i = 0; i < P; ++i)
            doubt[i] = noise / frames.load(in.powers + i, P);
        sums.assign(points, {}); // of the excess power, and of the information
        const Matrix posterior = scratch(0), X = beams(), C = correlated();
        for (Index s = 0; s < in.slots; ++s) {
            project(frames, s, P);
            F::invert(gram(s), doubt, posterior, P);
            for (Index g = 0; g < points; ++g) {
                const Sample* b = grid + s * K * points + g;
                Real free = {}, change = {};
                std::array<Complex, Fixed ? Fixed : most_emitters> overlap, heard, part;
                for (Index k = 0; k < K; ++k) {
                    const Complex z = {Real{} + b[k * points].real(),
                                       Real{} + b[k * points].imag()};
                    free += z.energy();
                    for (Index i = 0; i < P; ++i)
                        overlap[i] += X(k, i).conj() * z, heard[i] += C(k, i).conj() * z;
                }
                F::multiply(posterior, {overlap.data(), 1}, {part.data(), 1}, P, P, 1);
                for (Index i = 0; i < P; ++i) {
                    free -= (overlap[i].conj() * part[i]).re;
                    change -= 2 * (heard[i].conj() * part[i]).re;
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
    Matrix beams() { return {&store[K * K], columns()}; }
    Matrix correlated() { return {&store[K * K + K * columns()], columns()}; }
    Matrix scratch(Index number) {
        return {&store[K * K + 2 * K * columns() + number * columns() * columns()], columns()};
    }
    Matrix gram(Index slot) { return scratch(7 + 2 * slot); }
    Matrix seen(Index slot) { return scratch(8 + 2 * slot); }

    // XᴴX and XᴴRX of one slot, for the first `count` columns of X. Returns the trace of R.
    Real project(const F& frames, Index slot, Index count) {
        const Index P = emitters(), each = in.slots * K;
        const Matrix R = {store.data(), K};
        Real trace = {};
        for (Index k = 0; k < K; ++k) {
            frames.load(in.covariances + (slot * K + k) * K, each * K, k + 1, &R(k, 0));
            trace += R(k, k).re;
            for (Index j = 0; j < k; ++j)
                R(j, k) = R(k, j).conj();
        }
        for (Index c = 0; c < count; ++c)
            frames.load(in.responses + (c / P * in.frames * P + c % P) * each + slot * K, P * each,
                        K, &beams()(0, c), columns());
        F::multiply(R, beams(), correlated(), K, K, count);
        F::gram(beams(), beams(), gram(slot), K, count);
        F::gram(beams(), correlated(), seen(slot), K, count);
        return trace;
    }

    // By the coordinates, and then by the logarithms of the powers.
    void score(const Real& noise, bool coherent, Real* gradient, Matrix information) {
        const Index P = emitters(), n = columns(), m = n - P;
        const Real precision = 1 / noise;
        Real doubt[most_emitters];
        for (Index i = 0; i < P; ++i)
            doubt[i] = noise / power[i];
        std::fill_n(information.data, n * n, Complex{});
        const Matrix posterior = scratch(0), W = scratch(1), E = scratch(2), Z = scratch(3);
        const Matrix sources = scratch(4);
        for (Index s = 0; s < in.slots; ++s) {
            // The model's inverse gives R⁻¹·X = X·W. Then E = XᴴR⁻¹X, and Z = (XᴴRX)·W.
            F::invert(gram(s), doubt, posterior, P);
            if (coherent) {
                F::multiply(seen(s), posterior, Z, P, P, P);
                F::multiply(posterior, Z, sources, P, P, P);
            }
            F::multiply(posterior, gram(s), W, P, P, n);
            F::multiply(gram(s), W, E, n, P, n);
            F::multiply(seen(s), W, Z, n, P, n);
            for (Index i = 0; i < n; ++i)
                for (Index j = 0; j < n; ++j) {
                    E(i, j) -= gram(s)(i, j), Z(i, j) -= seen(s)(i, j);
                    E(i, j) = E(i, j) * -precision, Z(i, j) = Z(i, j) * -precision;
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

} // namespace hadtrx
