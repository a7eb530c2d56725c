// Portable vectors, and the choice of instruction set at run time.
#pragma once

#include <atomic>
#include <complex>
#include <cstddef>
#include <cstring>
#include <utility>

namespace hadtrx {

using Sample = std::complex<float>;
using Index = std::ptrdiff_t;

template <class T, int W>
struct VectorOf {
    typedef T type __attribute__((vector_size(sizeof(T) * W)));
    struct __attribute__((packed, may_alias)) Unaligned {
        type value;
    };
};

// W floats as W/2 interleaved complex numbers. The compiler maps them to SSE, AVX or NEON.
template <int W>
struct Simd {
    static constexpr int width = W;
    using Vec = typename VectorOf<float, W>::type;
    using Unaligned = typename VectorOf<float, W>::Unaligned;
    // Outside the code for a wider processor, the compiler would align a Vec less.
    struct alignas(sizeof(Vec)) Aligned {
        Vec value = {};
    };
    using Lanes = std::make_integer_sequence<int, W>;

    static Vec load(const void* from) { return static_cast<const Unaligned*>(from)->value; }
    static void store(void* to, Vec v) { static_cast<Unaligned*>(to)->value = v; }

    static void store_first(float* to, Vec v, Index count) {
        count == W ? store(to, v) : void(std::memcpy(to, &v, count * sizeof(float)));
    }

    static Vec sqrt(Vec x) {
        float values[W];
        store(values, x);
        for (float& value : values)
            value = __builtin_sqrtf(value);
        return load(values);
    }

    template <int... I>
    static Vec shuffle(Vec a, Vec b) {
#ifdef __clang__
        return __builtin_shufflevector(a, b, I...);
#else
        return __builtin_shuffle(a, b, typename VectorOf<int, W>::type{I...});
#endif
    }

    template <int... I>
    static Vec swapped(Vec a, std::integer_sequence<int, I...>) {
        return shuffle<(I ^ 1)...>(a, a);
    }
    static Vec swapped(Vec a) {
        return swapped(a, Lanes{});
    }

    template <int... I>
    static Vec conj(Vec a, std::integer_sequence<int, I...>) {
        return a * Vec{(I & 1 ? -1.f : 1.f)...};
    }
    static Vec conj(Vec a) {
        return conj(a, Lanes{});
    }

    static Vec times_j(Vec a) {
        return swapped(conj(a));
    }

    template <int... I>
    static Vec times(Vec a, Vec b, std::integer_sequence<int, I...>) {
        return a * shuffle<(I & ~1)...>(b, b) + times_j(a) * shuffle<(I | 1)...>(b, b);
    }
    static Vec times(Vec a, Vec b) {
        return times(a, b, Lanes{});
    }

    // The real parts of a and b, or with `Part` 1 the imaginary ones, in the order that is
    // cheapest.
    template <int Part, int... I>
    static Vec parts(Vec a, Vec b, std::integer_sequence<int, I...>) {
        return shuffle<((I & 2 ? W : 0) + (I & ~3) + 2 * (I & 1) + Part)...>(a, b);
    }

    // With zeros after the first `count` complex numbers.
    template <int... I>
    static Vec first(Vec a, Index count, std::integer_sequence<int, I...>) {
        return Vec{float(I / 2)...} < float(count) ? a : Vec{};
    }
    static Vec first(Vec a, Index count) {
        return first(a, count, Lanes{});
    }

    template <int Half, int... I>
    static Vec interleave(Vec a, Vec b, std::integer_sequence<int, I...>) {
        return shuffle<((I & 2 ? W : 0) + Half * W / 2 + I / 4 * 2 + (I & 1))...>(a, b);
    }

    // Of the square of complex numbers in W/2 vectors.
    static void transpose(Vec* v) {
#pragma GCC unroll 4
        for (int stage = 1; stage < W / 2; stage *= 2) {
            Vec next[W / 2];
#pragma GCC unroll 4
            for (int i = 0; i < W / 4; ++i) {
                next[2 * i] = interleave<0>(v[i], v[i + W / 4], Lanes{});
                next[2 * i + 1] = interleave<1>(v[i], v[i + W / 4], Lanes{});
            }
#pragma GCC unroll 8
            for (int i = 0; i < W / 2; ++i)
                v[i] = next[i];
        }
    }

    template <int... I>
    static Vec add_pairs(Vec a, Vec b, std::integer_sequence<int, I...>) {
        return shuffle<(2 * I)...>(a, b) + shuffle<(2 * I + 1)...>(a, b);
    }

    // Lane i of the result is the sum of v[i]: far cheaper than W separate sums.
    template <int Count = W>
    static Vec sum_each(const Vec* v) {
        if constexpr (Count == 1)
            return *v;
        else
            return add_pairs(sum_each<Count / 2>(v), sum_each<Count / 2>(v + Count / 2), Lanes{});
    }
};

// std::complex's product calls a slow library routine to sort out infinities.
template <class T>
std::complex<T> times(std::complex<T> a, std::complex<T> b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

#ifdef __x86_64__
inline int widest_vector() {
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl"))
        return 16;
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? 8 : 4;
}

// `flatten` inlines the whole job, which is thereby compiled once for each instruction set.
template <class Job>
__attribute__((target("avx512f,avx512vl,fma"), flatten)) void run_avx512(const Job& job) {
    job(Simd<16>{});
}

template <class Job>
__attribute__((target("avx2,fma"), flatten)) void run_avx2(const Job& job) {
    job(Simd<8>{});
}
#else
inline int widest_vector() {
    return 4;
}
#endif

inline std::atomic<int> vector_width{widest_vector()};

template <class Job>
void dispatch(const Job& job) {
#ifdef __x86_64__
    if (vector_width == 16)
        return run_avx512(job);
    if (vector_width == 8)
        return run_avx2(job);
#endif
    job(Simd<4>{});
}

} // namespace hadtrx
