// The state of one device and of the antennas behind it.
#pragma once

#include "clock.h"
#include "shifters.h"
#include "traits.h"

#include <complex>
#include <cstdint>
#include <limits>
#include <map>
#include <random>

namespace virtual_usrp {

using Sample = std::complex<float>;
using Gain = std::complex<double>;
enum Side { RX, TX };
constexpr double never = std::numeric_limits<double>::infinity();

inline double amplitude(double level_db) {
    return std::pow(10, level_db / 20);
}

// A setting over host time.
template <typename T>
struct History {
    std::map<double, T> values = {{-never, T()}};

    const T& at(double time_s) const { return std::prev(values.upper_bound(time_s))->second; }

    double next_change_s(double time_s) const {
        const auto next = values.upper_bound(time_s);
        return next == values.end() ? never : next->first;
    }

    void forget_before(double time_s) {
        while (values.size() > 2 && std::next(values.begin(), 2)->first < time_s)
            values.erase(std::next(values.begin()));
    }
};

struct Channel {
    History<double> lo_hz, dsp_hz, gain_db, phase_rad;
    double repeating_phase_rad = 0, rate_hz = 1e6;

    double next_change_s(double time_s) const {
        return std::min({lo_hz.next_change_s(time_s), dsp_hz.next_change_s(time_s),
                         gain_db.next_change_s(time_s)});
    }
};

// Samples that follow each other with no pause.
struct Burst {
    double start_s, step_s;
    std::vector<size_t> channels;
    std::vector<std::vector<Sample>> samples;

    double end_s() const { return start_s + step_s * samples[0].size(); }
};

struct Radio {
    Traits traits;
    Clock clock;
    std::vector<CommandQueue> queues; // one for each board
    std::vector<Channel> channels[2];
    History<uint32_t> gpio;
    History<Codes> latched[2];
    Registers registers[2];
    std::deque<Burst> bursts;
    std::mt19937_64 random, noise; // apart, so that the phases do not depend on the timing

    // A station is one antenna in the array's far field, at `angle_deg`. The array is a uniform
    // line, and any channels that it leaves spare have a probe antenna at `angle_deg`.
    bool is_station = false;
    double angle_deg = 90;
    double snr_db = 30; // of a full-scale signal between that antenna and one of the array's
    size_t subarrays = 2, subarray_size = 1;
    double spacing = 0.5;
    int phase_bits = 3, first_line[2] = {0, 0};
    size_t data_lines = 0; // of serial shifters; with none, each has lines of its own
    Fault fault;
    std::vector<Gain> table; // of a controller that takes the slot's number in place of phases
    std::vector<Gain> antenna_errors[2];
    std::vector<Gain> leakage; // from each transmitting to each receiving channel, about 1 in size
    double leakage_db = 40;    // over the noise, at full scale
    std::optional<double> emitter_deg;
    double emitter_db = 15;
    double dboard_clock_hz = 0;
    bool ideal = false, keeps_history = false;

    // Faults that a test brings about, and what it can see.
    bool stalled = false, has_reference = true;
    double gpio_delay_s = 0;
    size_t samples_to_lose = 0;
    std::map<std::string, std::vector<double>> logs;

    void log(const std::string& name, std::initializer_list<double> values) {
        if (keeps_history)
            logs[name].insert(logs[name].end(), values);
    }

    double random_phase_rad() {
        return ideal ? 0 : 2 * M_PI * std::generate_canonical<double, 53>(random);
    }

    double carrier_hz(Side side, size_t channel, double time_s) const {
        const Channel& own = channels[side][channel];
        return clock.speed * (own.lo_hz.at(time_s) + (side == TX ? 1 : -1) * own.dsp_hz.at(time_s));
    }

    void write_gpio(uint32_t word, double runs_s) {
        const double acts_s = runs_s + fault.seconds("late") - fault.seconds("early");
        const size_t count = subarrays * subarray_size;
        gpio.values[acts_s] = word;
        for (Side side : {RX, TX}) {
            const uint64_t own = word >> first_line[side];
            Codes codes(count);
            for (size_t n = 0; n < count; n++)
                codes[n] = (own >> std::min<size_t>(n * phase_bits, 32)) % (1 << phase_bits);
            if (!data_lines)
                latched[side].values[acts_s] = codes;
            else if (registers[side].take(own, data_lines, count, phase_bits))
                latched[side].values[acts_s] = registers[side].codes;
        }
    }

    Gain factor(const Codes& codes, size_t antenna) const {
        const uint32_t code = codes.empty() ? 0 : fault.code(codes, antenna, phase_bits);
        const bool is_dead = fault.kind == "dead_antenna" && antenna == fault.first;
        const double size = is_dead ? 0 : 1 / std::sqrt(subarray_size);
        return std::polar(size, 2 * M_PI * code / (1 << phase_bits));
    }

    Gain shifter(Side side, size_t antenna, double time_s) const {
        if (subarray_size == 1)
            return 1;
        const uint64_t word = gpio.at(time_s) >> first_line[side];
        if (side == RX && !table.empty())
            return table[(word * subarrays * subarray_size + antenna) % table.size()];
        const auto now = std::prev(latched[side].values.upper_bound(time_s));
        const Gain settled = factor(now->second, antenna);
        if (!fault.seconds("slow") || now == latched[side].values.begin())
            return settled;
        const double left = std::exp((now->first - time_s) / fault.seconds("slow"));
        return settled + left * (factor(std::prev(now)->second, antenna) - settled);
    }

    double next_change_s(double time_s) const {
        const double step_s = fault.seconds("slow") / 4; // a slow shifter moves in such steps
        return std::min(gpio.next_change_s(time_s), step_s ? time_s + step_s : never);
    }

    // Between one of the array's channels and a far antenna in this direction.
    Gain pattern(Side side, size_t channel, double angle_deg, double time_s) const {
        const double step_rad = 2 * M_PI * spacing * std::cos(angle_deg * M_PI / 180);
        Gain sum = 0;
        const size_t first = fault.swapped("swapped_chains", channel) * subarray_size;
        for (size_t n = first; n < first + subarray_size; n++)
            sum += shifter(side, n, time_s) * antenna_errors[side][n] *
                   std::polar(1., step_rad * fault.swapped("swapped_antennas", n));
        return sum;
    }

    bool is_in_array(size_t channel) const { return !is_station && channel < subarrays; }
};

} // namespace virtual_usrp
