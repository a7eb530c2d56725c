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

    void run(const Sample* taps, Index begin, Index end) {
        for (; begin < end; begin += chunk) {
            const Index count = std::min(chunk, end - begin), padded = round_up(count, lanes);
            gather_rows<S>(inputs, begin, count, padded, scratch.data(), chunk, sources.data());
            for (size_t o = 0; o < outputs.size(); ++o) {
                const Channel to = outputs[o];
                const bool direct = to.stride == 1 && count == padded;
                Sample sum[chunk];
                weigh(taps + o * terms, &sources[first[o]], padded, direct ? to.data + begin : sum);
                for (Index t = 0; !direct && t < count; ++t)
                    to.data[(begin + t) * to.stride] = sum[t];
            }
        }
    }

  private:
    static constexpr Index chunk = 128, lanes = S::width / 2;

    void weigh(const Sample* taps, const Sample* const* from, Index count, Sample* to) const {
        for (Index t = 0; t < count; t += lanes) {
            typename S::Vec by_real = {}, by_imag = {};
            for (Index i = 0; i < terms; ++i) {
                const auto x = S::load(from[i] + t);
                by_real += x * taps[i].real();
                by_imag += x * taps[i].imag();
            }
            S::store(to + t, by_real + S::times_j(by_imag));
        }
    }

    const Channels &inputs, &outputs;
    const std::int64_t* first;
    const Index terms;
    std::vector<Sample> scratch;
    std::vector<const Sample*> sources;
};

// The largest |x|² of any channel, over `count` samples from `first`.
template <class S>
float peak_power(const Channels& channels, Index first, Index count) {
    constexpr Index chunk = 256, lanes = S::width / 2;
    Sample scratch[chunk];
    typename S::Vec peak = {};
    for (const Channel& channel : channels)
        for (Index done = 0; done < count; done += chunk) {
            const Index part = std::min(chunk, count - done), padded = round_up(part, lanes);
            const Sample* from = channel.adjacent(first + done, part, padded, scratch);
            for (Index t = 0; t < padded; t += lanes) {
                const auto x = S::load(from + t), turned = S::times_j(x);
                const auto power = x * x + turned * turned;
                peak = power > peak ? power : peak;
            }
        }
    float values[S::width];
    S::store(values, peak);
    return *std::max_element(values, values + S::width);
}

// Polyphase interpolation of `rows` separate bursts, each cut to count·factor samples.
template <class S>
void interpolate(const Sample* symbols, Index rows, Index count, const float* taps, Index tap_count,
                 Index factor, Sample* out) {
    constexpr Index lanes = S::width / 2;
    const Index history = (tap_count - 1) / factor;
    constexpr Index together = 4; // sums, so that none waits for its own last term
    std::vector<Sample> padded(history + count + together * lanes);
    for (Index row = 0; row < rows; ++row, out += count * factor) {
        std::copy_n(symbols + row * count, count, &padded[history]);
        for (Index t = 0; t < count; t += together * lanes)
            for (Index phase = 0; phase < factor; ++phase) {
                typename S::Vec sums[together] = {};
                const Sample* from = &padded[history + t];
                for (Index i = phase, back = 0; i < tap_count; i += factor, ++back)
#pragma GCC unroll 4
                    for (Index n = 0; n < together; ++n)
                        sums[n] += S::load(from - back + n * lanes) * taps[i];
                Sample values[together * lanes];
#pragma GCC unroll 4
                for (Index n = 0; n < together; ++n)
                    S::store(values + n * lanes, sums[n]);
                for (Index n = 0; n < std::min(together * lanes, count - t); ++n)
                    std::memcpy(out + (t + n) * factor + phase, values + n, sizeof(Sample));
            }
    }
}

} // namespace hadtrx
