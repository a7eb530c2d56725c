// UHD's streamers, in real time: overflows, timed bursts, underflows and late packets.
#pragma once

#include "air.h"

#include <uhd/exception.hpp>
#include <uhd/stream.hpp>

namespace uhd::rfnoc {
struct action_info; // for the streamers of newer UHD releases
}

namespace virtual_usrp {

constexpr double transit_s = 2e-4; // of a packet, between the host and the converters
constexpr double poll_s = 5e-3;

struct Stream {
    std::shared_ptr<Radio> radio;
    Side side;
    std::vector<size_t> channels;
    size_t packet_samples;

    double step_s() const {
        return 1 / (radio->channels[side][channels[0]].rate_hz * radio->clock.speed);
    }
};

class Receiver : public uhd::rx_streamer {
  public:
    explicit Receiver(Stream stream) : _stream(std::move(stream)), _radio(*_stream.radio) {}
    size_t get_num_channels() const override { return _stream.channels.size(); }
    size_t get_max_num_samps() const override { return _stream.packet_samples; }

    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) {
        throw uhd::not_implemented_error("the virtual USRP has no RFNoC graph");
    }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override {
        Lock lock(mutex);
        if (command.stream_mode == command.STREAM_MODE_STOP_CONTINUOUS)
            return stop();
        if (command.stream_mode != command.STREAM_MODE_START_CONTINUOUS)
            throw uhd::not_implemented_error("the virtual USRP streams only continuously");
        start(command.stream_now ? std::optional<double>() : command.time_spec.get_real_secs());
    }

    size_t recv(const buffs_type& buffers, size_t most, uhd::rx_metadata_t& metadata,
                double timeout_s, bool) override {
        Lock lock(mutex);
        metadata.reset();
        const double step_s = _stream.step_s(), deadline_s = host_s() + timeout_s;
        size_t count;
        while (true) {
            if (std::exchange(_was_late, false)) {
                metadata.error_code = metadata.ERROR_CODE_LATE_COMMAND;
                return 0;
            }
            while (!_runs.empty() && _runs[0].end_s - _runs[0].next_s < step_s)
                _runs.pop_front();
            double ready_s = never;
            if (!_runs.empty() && !_radio.stalled) {
                const double left = (_runs[0].end_s - _runs[0].next_s) / step_s;
                count = std::min<double>(std::min(most, _stream.packet_samples), left);
                ready_s = _runs[0].next_s + (count + half_taps) * step_s + transit_s;
            }
            if (host_s() >= ready_s)
                break;
            if (host_s() >= deadline_s) {
                metadata.error_code = metadata.ERROR_CODE_TIMEOUT;
                return 0;
            }
            sleep_until(lock, std::min(ready_s, deadline_s));
        }
        Run& run = _runs[0];
        const size_t waiting = (host_s() - run.next_s) / step_s;
        const size_t lost = run.end_s < never
                                ? 0
                                : std::exchange(_radio.samples_to_lose, 0) +
                                      (waiting > _radio.traits.buffer_samples ? waiting : 0);
        if (lost) {
            run.next_s += lost * step_s;
            _radio.log("overflows", {double(lost)});
            if (_radio.traits.restart_s)
                restart(lock);
            metadata.error_code = metadata.ERROR_CODE_OVERFLOW;
            return 0;
        }
        std::vector<Sample*> outputs;
        for (size_t k = 0; k < buffers.size(); k++)
            outputs.push_back(static_cast<Sample*>(buffers[k]));
        receive(_radio, _stream.channels, {run.next_s, step_s, count, nullptr}, outputs.data());
        metadata.has_time_spec = true;
        metadata.time_spec = _radio.clock.device_s(run.next_s);
        run.next_s += count * step_s;
        forget_the_past(_radio);
        return count;
    }

  private:
    // Samples from one start to its stop. Those that the host has not read wait for it, even
    // through the next start.
    struct Run {
        double next_s, end_s;
    };

    // A stream command waits in the queue behind the timed ones.
    void stop() {
        const double runs_s = _radio.queues[0].push(_radio.clock);
        for (Run& run : _runs)
            run.end_s = std::min(run.end_s, runs_s);
    }

    void start(std::optional<double> device_s) {
        stop();
        const double runs_s = _radio.queues[0].push(_radio.clock);
        const double wanted_s = device_s ? _radio.clock.to_host_s(*device_s) : runs_s;
        _was_late = wanted_s < runs_s;
        if (_was_late)
            _radio.log("late_starts", {_radio.clock.now_s()});
        else
            _runs.push_back({wanted_s, never});
    }

    // The driver's answer to an overflow. It does not try again if this start comes late.
    void restart(Lock& lock) {
        _runs.clear();
        _radio.queues[0].wait_until_at_most(lock, 0);
        sleep_until(lock, host_s() + 2 * transit_s); // the clock's reading comes back
        start(_radio.clock.now_s() + _radio.traits.restart_s);
    }

    Stream _stream;
    Radio& _radio;
    std::deque<Run> _runs;
    bool _was_late = false;
};

class Events {
  public:
    void push(uhd::async_metadata_t::event_code_t code) {
        _waiting.push_back({});
        _waiting.back().event_code = code;
        if (_waiting.size() > most_waiting)
            _waiting.pop_front();
    }

    bool pop(uhd::async_metadata_t& metadata, double timeout_s) {
        Lock lock(mutex);
        for (const double deadline_s = host_s() + timeout_s; _waiting.empty();) {
            if (host_s() >= deadline_s)
                return false;
            sleep_until(lock, std::min(deadline_s, host_s() + 4 * poll_s));
        }
        metadata = _waiting.front();
        _waiting.pop_front();
        return true;
    }

  private:
    static constexpr size_t most_waiting = 1000;
    std::deque<uhd::async_metadata_t> _waiting;
};

class Transmitter : public uhd::tx_streamer {
    using Event = uhd::async_metadata_t;

  public:
    Transmitter(Stream stream, std::shared_ptr<Events> events)
        : _stream(std::move(stream)), _radio(*_stream.radio), _events(std::move(events)) {}
    size_t get_num_channels() const override { return _stream.channels.size(); }
    size_t get_max_num_samps() const override { return _stream.packet_samples; }
    bool recv_async_msg(Event& event, double timeout_s) override {
        return _events->pop(event, timeout_s);
    }

    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) {
        throw uhd::not_implemented_error("the virtual USRP has no RFNoC graph");
    }

    size_t send(const buffs_type& buffers, size_t count, const uhd::tx_metadata_t& metadata,
                double timeout_s) override {
        Lock lock(mutex);
        // UHD holds an empty first packet back, and gives its time to the next one that has none.
        if (metadata.has_time_spec)
            _due_s = _radio.clock.to_host_s(metadata.time_spec.get_real_secs());
        const double deadline_s = host_s() + timeout_s;
        for (size_t done = 0; done < count;) {
            const size_t size = std::min(count - done, _stream.packet_samples);
            if (!_radio.stalled && unsent() + size <= _radio.traits.buffer_samples) {
                take_packet(buffers, done, size);
                done += size;
            } else if (host_s() >= deadline_s) {
                return done;
            } else {
                sleep_until(lock, host_s() + poll_s);
            }
        }
        if (count || metadata.end_of_burst)
            _due_s.reset();
        if (metadata.end_of_burst && std::exchange(_in_burst, false))
            report(Event::EVENT_CODE_BURST_ACK, "burst_acks");
        forget_the_past(_radio);
        return count;
    }

  private:
    double unsent() const {
        double count = 0;
        for (const Burst& burst : _radio.bursts)
            count += std::clamp<double>((burst.end_s() - host_s()) / burst.step_s, 0,
                                        burst.samples[0].size());
        return count;
    }

    void report(Event::event_code_t code, const char* name) {
        _events->push(code);
        _radio.log(name, {_radio.clock.now_s()});
    }

    void take_packet(const buffs_type& buffers, size_t first, size_t size) {
        const double step_s = _stream.step_s(), arrives_s = host_s() + transit_s;
        const double free_s = _radio.bursts.empty() ? 0 : _radio.bursts.back().end_s();
        if (_in_burst && arrives_s > free_s) {
            _in_burst = false;
            report(Event::EVENT_CODE_UNDERFLOW, "underflows");
        }
        const double start_s = _due_s.value_or(std::max(free_s, arrives_s));
        if (_due_s)
            *_due_s += size * step_s;
        if (start_s < std::max(arrives_s, free_s - step_s / 2))
            return report(Event::EVENT_CODE_TIME_ERROR, "late_packets");
        if (!_in_burst || start_s > free_s + step_s / 2)
            _radio.bursts.push_back({start_s, step_s, _stream.channels,
                                     std::vector<std::vector<Sample>>(buffers.size())});
        _in_burst = true;
        for (size_t k = 0; k < buffers.size(); k++) {
            const Sample* samples = static_cast<const Sample*>(buffers[k]) + first;
            auto& kept = _radio.bursts.back().samples[k];
            kept.insert(kept.end(), samples, samples + size);
        }
    }

    Stream _stream;
    Radio& _radio;
    std::shared_ptr<Events> _events;
    std::optional<double> _due_s;
    bool _in_burst = false;
};

} // namespace virtual_usrp
