// Weighted sums of streams: the analog networks, the digital precoder, pulse shaping.
#pragma once

#include <algorithm>
#include <cstdint>

#include "channel.h"

namespace hadtrx {

// outputs[o] = Σ_i taps[o, i]·inputs[first[o] + i], for the samples from `begin` to `end`.
// Tails go through the same vector code, so that no bit depends on how a stream is cut.
template <class S>
class Mixer {
  public:
    Mixer(const Channels& inputs, const Channels& outputs, const std::int64_t* first, Index terms)
        : inputs(inputs), outputs(outputs), first(first), terms(terms),
          scratch(inputs.size() * chunk), sources(inputs.size()) {}

    // Returns the largest |x|² that it wrote.
    float run(const Sample* taps, Index begin, Index end) {
        Vec peak = {};
        for (; begin < end; begin += chunk) {
            const Index count = std::min(chunk, end - begin), padded = round_up(count, step);
            gather_rows<S>(inputs, begin, count, padded, scratch.data(), chunk, sources.data());
            for (size_t o = 0; o < outputs.size(); ++o) {
                const Channel to = outputs[o];
                const bool direct = to.stride == 1 && count == padded;
                Sample* into = direct ? to.data + begin : sum;
                to.prefetch(begin + chunk, chunk);
                for (Index t = 0; t < padded; t += step)
                    weigh(taps + o * terms, &sources[first[o]], t, into, peak);
                for (Index t = 0; !direct && t < count; ++t)
                    to.data[(begin + t) * to.stride] = sum[t];
            }
        }
        float values[S::width];
        S::store(values, peak);
        return *std::max_element(values, values + S::width);
    }

  private:
    using Vec = typename S::Vec;
    static constexpr Index together = 4; // sums, so that none waits for its own last term
    static constexpr Index chunk = 128, lanes = S::width / 2, step = together * lanes;

    void weigh(const Sample* taps, const Sample* const* from, Index t, Sample* to,
               Vec& peak) const {
        Vec by_real[together] = {}, by_imag[together] = {};
        for (Index i = 0; i < terms; ++i)
#pragma GCC unroll 4
            for (Index n = 0; n < together; ++n) {
                const auto x = S::load(from[i] + t + n * lanes);
                by_real[n] += x * taps[i].real(), by_imag[n] += x * taps[i].imag();
            }
#pragma GCC unroll 4
        for (Index n = 0; n < together; ++n) {
            const Vec y = by_real[n] + S::times_j(by_imag[n]), power = y * y + S::swapped(y * y);
            S::store(to + t + n * lanes, y);
            peak = power > peak ? power : peak;
        }
    }

    Sample sum[chunk];
    const Channels &inputs, &outputs;
    const std::int64_t* first;
    const Index terms;
    std::vector<Sample> scratch;
    std::vector<const Sample*> sources;
};

// Polyphase interpolation of `rows` separate bursts, each cut to count·factor samples.
template <class S>
void interpolate(const Sample* symbols, Index rows, Index count, const float* taps, Index tap_count,
                 Index factor, Sample* out) {
    constexpr Index lanes = S::width / 2;
    constexpr Index together = S::width == 16 ? 8 : 6; // as many sums as the registers hold
    constexpr Index step = together * lanes;
    const Index history = round_up((tap_count - 1) / factor + lanes, lanes);
    std::vector<Sample> padded(history + count + step);
    for (Index row = 0; row < rows; ++row, out += count * factor) {
        std::copy_n(symbols + row * count, count, &padded[history]);
        for (Index t = 0; t < count; t += step)
            for (Index phase = 0; phase < factor; ++phase) {
                typename S::Vec sums[together] = {}, x[together];
                // Taps that are a vector apart meet the same vectors, each one sum further on.
                for (Index back = 0; back < lanes; ++back) {
                    const Sample* from = &padded[history + t - back];
#pragma GCC unroll 8
                    for (Index n = 0; n < together; ++n)
                        x[n] = S::load(from + n * lanes);
                    for (Index i = phase + back * factor; i < tap_count; i += lanes * factor) {
#pragma GCC unroll 8
                        for (Index n = together - 1; n >= 0; --n) {
                            sums[n] += x[n] * taps[i];
                            x[n] = n ? x[n - 1] : S::load(from -= lanes);
                        }
                    }
                }
                Sample values[step];
                const bool direct = factor == 1 && t + step <= count;
#pragma GCC unroll 8
                for (Index n = 0; n < together; ++n)
                    S::store((direct ? out + t : values) + n * lanes, sums[n]);
                for (Index n = 0; !direct && n < std::min(step, count - t); ++n)
                    std::memcpy(out + (t + n) * factor + phase, values + n, sizeof(Sample));
            }
    }
}

} // namespace hadtrx
