// What a receiver hears: the other radios, its own leakage, a test emitter, and noise.
#pragma once

#include "radio.h"

#include <array>
#include <memory>

namespace virtual_usrp {

inline std::map<std::string, std::weak_ptr<Radio>> radios; // by serial

constexpr double noise_rms = 1e-4;  // at a gain of 0 dB
constexpr double isolation_db = 60; // a spare channel gets so much less leakage than the array's
constexpr double history_s = 8;     // longer than any receiver's buffer
constexpr int half_taps = 4;        // of the filter that interpolates between two clocks
constexpr int interpolation_steps = 256;

// Drawing from a table is many times faster, and 2^16 values are Gaussian enough.
inline Sample gaussian(std::mt19937_64& random) {
    static const auto table = [] {
        std::mt19937 own;
        std::normal_distribution<float> normal(0, M_SQRT1_2);
        std::vector<float> values(1 << 16);
        for (float& value : values)
            value = normal(own);
        return values;
    }();
    const uint64_t bits = random();
    return {table[bits & 0xFFFF], table[bits >> 16 & 0xFFFF]};
}

// A Lanczos window, for a position this far past the tap `half_taps - 1`.
inline const float* interpolation_taps(double fraction) {
    static const auto table = [] {
        const auto sinc = [](double x) { return x ? std::sin(M_PI * x) / (M_PI * x) : 1; };
        std::vector<std::array<float, 2 * half_taps>> rows(interpolation_steps + 1);
        for (int row = 0; row <= interpolation_steps; row++)
            for (int tap = 0; tap < 2 * half_taps; tap++) {
                const double x = tap - (half_taps - 1) - double(row) / interpolation_steps;
                rows[row][tap] = sinc(x) * sinc(x / half_taps);
            }
        return rows;
    }();
    return table[int(fraction * interpolation_steps + 0.5)].data();
}

// Samples of one channel, during which no setting of any radio changes.
struct Span {
    double start_s, step_s;
    size_t count;
    Sample* samples;
};

// From a transmitting to a receiving channel, in units of the receiver's noise.
inline Gain path(const Radio& from, size_t sender, const Radio& to, size_t receiver,
                 double time_s) {
    const bool from_array = from.is_in_array(sender), to_array = to.is_in_array(receiver);
    Gain gain = 0;
    if (from_array && !to_array)
        gain = from.pattern(TX, sender, to.angle_deg, time_s) * amplitude(to.snr_db);
    if (to_array && !from_array)
        gain = to.pattern(RX, receiver, from.angle_deg, time_s) * amplitude(from.snr_db);
    if (&from == &to)
        gain += to.leakage[sender * to.channels[RX].size() + receiver] *
                amplitude(to.leakage_db - (from_array == to_array ? 0 : isolation_db));
    const Channel& own = from.channels[TX][sender];
    return gain * std::polar(amplitude(own.gain_db.at(time_s)), own.phase_rad.at(time_s));
}

// to[n] += gain e^(j n step_rad) from[n]. The turns within a run are alike in every run.
inline void add_turning(const Sample* from, long count, Gain gain, double step_rad, Sample* to) {
    constexpr long run = 16;
    const Gain step = std::polar(1., step_rad);
    Sample turns[run];
    Gain turn = 1;
    for (long n = 0; n < run; n++, turn *= step)
        turns[n] = Sample(turn);
    for (long start = 0; start < count; start += run, gain *= turn)
        for (long n = start; n < std::min(start + run, count); n++)
            to[n] += Sample(gain) * turns[n - start] * from[n];
}

inline void add_burst(const Radio& from, const Burst& burst, const Radio& to, size_t receiver,
                      Span span) {
    const double ratio = span.step_s / burst.step_s;
    const double position = (span.start_s - burst.start_s) / burst.step_s;
    const long first = std::floor(position) - half_taps, length = burst.samples[0].size();
    const long stop = std::floor(position + ratio * span.count) + half_taps + 1;
    if (stop <= 0 || first >= length)
        return;
    std::vector<Sample> sum(stop - first); // at the sender's rate
    bool is_heard = false;                 // most bursts are on another frequency
    for (size_t k = 0; k < burst.channels.size(); k++) {
        const double offset_hz = from.carrier_hz(TX, burst.channels[k], span.start_s) -
                                 to.carrier_hz(RX, receiver, span.start_s);
        Gain gain = path(from, burst.channels[k], to, receiver, span.start_s);
        if (gain == 0. || std::abs(offset_hz) * span.step_s > 0.5)
            continue;
        const long begin = std::max(first, 0L);
        gain *= std::polar(1., 2 * M_PI * offset_hz * (burst.start_s + begin * burst.step_s));
        add_turning(&burst.samples[k][begin], std::min(stop, length) - begin, gain,
                    2 * M_PI * offset_hz * burst.step_s, &sum[begin - first]);
        is_heard = true;
    }
    for (size_t n = 0; is_heard && n < span.count; n++) {
        const double place = position + ratio * n - first;
        const float* taps = interpolation_taps(place - long(place));
        const Sample* near = &sum[long(place) - (half_taps - 1)];
        Sample value = 0;
#pragma GCC unroll 8
        for (int tap = 0; tap < 2 * half_taps; tap++)
            value += taps[tap] * near[tap];
        span.samples[n] += value;
    }
}

inline void hear(Radio& to, size_t receiver, Span span, const Sample* emitter) {
    for (size_t n = 0; n < span.count; n++)
        span.samples[n] = gaussian(to.noise);
    if (to.emitter_deg && to.is_in_array(receiver)) {
        const Sample gain(to.pattern(RX, receiver, *to.emitter_deg, span.start_s) *
                          amplitude(to.emitter_db));
        for (size_t n = 0; n < span.count; n++)
            span.samples[n] += gain * emitter[n];
    }
    for (const auto& [serial, weak] : radios)
        if (const auto from = weak.lock())
            for (const Burst& burst : from->bursts)
                add_burst(*from, burst, to, receiver, span);
    const Channel& own = to.channels[RX][receiver];
    const Sample gain(std::polar(noise_rms * amplitude(own.gain_db.at(span.start_s)),
                                 own.phase_rad.at(span.start_s)));
    for (size_t n = 0; n < span.count; n++) {
        const Sample value = gain * span.samples[n];
        span.samples[n] = {std::clamp(value.real(), -1.f, 1.f),
                           std::clamp(value.imag(), -1.f, 1.f)};
    }
}

inline double next_change_s(double time_s) {
    double next_s = never;
    for (const auto& [serial, weak] : radios)
        if (const auto radio = weak.lock()) {
            next_s = std::min(next_s, radio->next_change_s(time_s));
            for (const auto& side : radio->channels)
                for (const Channel& channel : side)
                    next_s = std::min(next_s, channel.next_change_s(time_s));
        }
    return next_s;
}

// Fills a buffer for each channel. `whole.samples` is not used.
inline void receive(Radio& to, const std::vector<size_t>& channels, Span whole,
                    Sample* const* buffers) {
    std::vector<Sample> emitter(whole.count);
    for (Sample& sample : emitter)
        sample = gaussian(to.noise);
    for (size_t done = 0; done < whole.count;) {
        const double start_s = whole.start_s + done * whole.step_s;
        const double steady = std::ceil((next_change_s(start_s) - start_s) / whole.step_s);
        const size_t count = std::clamp<double>(steady, 1, whole.count - done);
        for (size_t k = 0; k < channels.size(); k++)
            hear(to, channels[k], {start_s, whole.step_s, count, buffers[k] + done},
                 &emitter[done]);
        done += count;
    }
}

// So that a long run needs no more memory than a short one.
inline void forget_the_past(Radio& radio) {
    const double before_s = host_s() - history_s;
    if (radio.keeps_history)
        return;
    radio.gpio.forget_before(before_s);
    for (auto& side : radio.latched)
        side.forget_before(before_s);
    while (radio.bursts.size() > 1 && radio.bursts.front().end_s() < before_s)
        radio.bursts.pop_front();
    for (Burst& burst : radio.bursts)
        if (burst.start_s < before_s - 1 && burst.end_s() > before_s) {
            const size_t old = (before_s - burst.start_s) / burst.step_s;
            for (auto& samples : burst.samples)
                samples.erase(samples.begin(), samples.begin() + old);
            burst.start_s += old * burst.step_s;
        }
}

} // namespace virtual_usrp
