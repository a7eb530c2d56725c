// Algebra on tiny matrices, where each lane of a vector holds another frame.
#pragma once

#include <algorithm>
#include <type_traits>

#include "channel.h"

namespace hadtrx {

// The part of a matrix's trace that is added to its diagonal, as it may be singular.
constexpr double ridge = 1e-7;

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
        Complex operator*(double x) const { return {re * x, im * x}; }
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

    // The same lanes, for frames that stand at rising `places` of another array.
    Frames at(const std::int64_t* places) const {
        Frames moved = *this;
        for (int lane = 0; places && lane < lanes; ++lane)
            moved.frame[lane] = places[frame[lane]];
        return moved;
    }

    // From a vector with a complex number for each frame.
    template <int... I>
    static Complex widen(typename S::Vec v, std::integer_sequence<int, I...>) {
        typename VectorOf<float, lanes>::type halves[2];
        S::store(halves, S::template shuffle<(I % lanes * 2 + I / lanes)...>(v, v));
        return {__builtin_convertvector(halves[0], Real), __builtin_convertvector(halves[1], Real)};
    }

    // From a vector for each frame, to the first `count` of their values.
    static void spread(typename S::Vec* rows, Index count, Complex* to, Index stride) {
        S::transpose(rows);
#pragma GCC unroll 8
        for (int i = 0; i < lanes; ++i)
            if (i < count)
                to[i * stride] = widen(rows[i], typename S::Lanes{});
    }

    // Reads in whole vectors, but never from `end` on.
    void load(const Sample* from, const Sample* end, Index apart, Index count, Complex* to,
              Index stride = 1) const {
        for (Index i = 0; i < count; i += lanes) {
            typename S::Vec rows[lanes];
            if (end - from >= frame[lanes - 1] * apart + i + lanes) {
#pragma GCC unroll 8
                for (int lane = 0; lane < lanes; ++lane)
                    rows[lane] = S::load(from + frame[lane] * apart + i);
            } else {
                for (int lane = 0; lane < lanes; ++lane) {
                    Sample part[lanes];
                    std::copy_n(from + frame[lane] * apart + i, std::min<Index>(lanes, count - i),
                                part);
                    rows[lane] = S::load(part);
                }
            }
            spread(rows, count - i, to + i * stride, stride);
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
        if (std::is_same_v<T, double> && used == lanes &&
            (frame[lanes - 1] - frame[0]) * apart == lanes - 1)
            return void(std::memcpy(to + frame[0], &x, sizeof x));
        for (int lane = 0; lane < used; ++lane)
            to[frame[lane] * apart] = x[lane];
    }

    static Real sqrt(Real x) {
        for (int lane = 0; lane < lanes; ++lane)
            x[lane] = __builtin_sqrt(x[lane]);
        return x;
    }

    static Real log(Real x) {
        for (int lane = 0; lane < lanes; ++lane)
            x[lane] = __builtin_log(x[lane]);
        return x;
    }

    // e^{jx}, from the series for an eighth of the angle, to about 1e-12.
    static Complex phasor(Real x) {
        constexpr double turn = 6.283185307179586, rounder = 0x1.8p52;
        x = (x - turn * ((x * (1 / turn) + rounder) - rounder)) / 8;
        Complex z = {Real{} + 1, Real{} + 1};
#pragma GCC unroll 5
        for (int n = 10; n > 0; n -= 2) {
            z.re = 1 - z.re * x * x * (1.0 / (n * (n - 1)));
            z.im = 1 - z.im * x * x * (1.0 / (n * (n + 1)));
        }
        z.im *= x;
        for (int doubling = 0; doubling < 3; ++doubling)
            z = z * z;
        return z;
    }

    // out = a·b
    static void multiply(Matrix a, Matrix b, Matrix out, Index rows, Index inner, Index columns) {
        for (Index i = 0; i < rows; ++i)
            for (Index j = 0; j < columns; ++j) {
                Complex by_real, by_imag;
                for (Index k = 0; k < inner; ++k)
                    by_real += b(k, j) * a(i, k).re, by_imag += b(k, j) * a(i, k).im;
                out(i, j) = {by_real.re - by_imag.im, by_real.im + by_imag.re};
            }
    }

    // aᴴ·b, where that is known to be Hermitian.
    static void gram(Matrix a, Matrix b, Matrix out, Index inner, Index size) {
        for (Index i = 0; i < size; ++i)
            for (Index j = 0; j <= i; ++j) {
                Complex by_real, by_imag;
                for (Index k = 0; k < inner; ++k)
                    by_real += b(k, j) * a(k, i).re, by_imag += b(k, j) * a(k, i).im;
                const Complex sum = {by_real.re + by_imag.im, by_real.im - by_imag.re};
                out(j, i) = sum.conj(), out(i, j) = sum;
            }
    }

    // aᴴ·b
    static void adjoint_times(Matrix a, Matrix b, Matrix out, Index rows, Index inner,
                              Index columns) {
        for (Index i = 0; i < rows; ++i)
            for (Index j = 0; j < columns; ++j) {
                Complex by_real, by_imag;
                for (Index k = 0; k < inner; ++k)
                    by_real += b(k, j) * a(k, i).re, by_imag += b(k, j) * a(k, i).im;
                out(i, j) = {by_real.re + by_imag.im, by_real.im - by_imag.re};
            }
    }

    // Of a positive matrix plus `extra` on its diagonal, or plus the ridge if that is null.
    // Returns the determinant.
    template <bool real = false>
    static Real invert(Matrix a, const Real* extra, Matrix out, Index size) {
        Real trace = {}, determinant = Real{} + 1;
        for (Index i = 0; i < size; ++i) {
            trace += a(i, i).re;
            for (Index j = 0; j < size; ++j)
                out(i, j) = a(i, j);
        }
        for (Index i = 0; i < size; ++i)
            out(i, i).re += extra ? extra[i] : ridge * trace + 1e-200;
        for (Index pivot = 0; pivot < size; ++pivot) {
            const Real inverse = 1 / out(pivot, pivot).re;
            determinant *= out(pivot, pivot).re;
            out(pivot, pivot) = Complex(), out(pivot, pivot).re += 1;
            for (Index j = 0; j < size; ++j)
                out(pivot, j) = out(pivot, j) * inverse;
            for (Index i = 0; i < size; ++i) {
                if (i == pivot)
                    continue;
                const Complex factor = out(i, pivot);
                out(i, pivot) = {};
                for (Index j = 0; j < size; ++j)
                    if constexpr (real)
                        out(i, j).re -= factor.re * out(pivot, j).re;
                    else
                        out(i, j) -= factor * out(pivot, j);
            }
        }
        return determinant;
    }

    Index used, frame[lanes];
};

} // namespace hadtrx
