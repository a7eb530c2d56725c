// A UHD device: the property tree that UHD's own multi_usrp reads and writes.
#pragma once

#include "streams.h"

#include <uhd/device.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/mboard_eeprom.hpp>
#include <uhd/usrp/subdev_spec.hpp>

namespace virtual_usrp {

constexpr double lo_step_hz = 7e3; // a synthesiser reaches multiples of this, and the DSP the rest
constexpr double ubx_low_band_hz = 1e9, ubx_low_band_clock_hz = 20e6; // its phases repeat only so
constexpr double ad9361_most_hz = 61.44e6;
constexpr double most_decimation = 1024;
constexpr size_t usual_packet_samples = 2000;

class Device : public uhd::device {
    using Path = std::string;
    using Names = std::vector<std::string>;
    using Range = uhd::meta_range_t;

  public:
    Device(std::shared_ptr<Radio> radio, const std::string& serial)
        : _shared(std::move(radio)), _radio(*_shared), _tick_rate_hz(_radio.traits.tick_rate_hz) {
        _type = USRP;
        _tree = uhd::property_tree::make();
        add<std::string>("/name", "Virtual USRP");
        for (size_t board = 0; board < _radio.queues.size(); board++)
            add_board(board, serial + (board ? std::to_string(board) : ""));
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& arguments) override {
        auto stream = std::make_shared<Receiver>(open(RX, arguments));
        _receiver = stream;
        return stream;
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& arguments) override {
        auto stream = std::make_shared<Transmitter>(open(TX, arguments), _events);
        _transmitter = stream;
        return stream;
    }

    bool recv_async_msg(uhd::async_metadata_t& event, double timeout_s) override {
        return _events->pop(event, timeout_s);
    }

  private:
    static std::string name(Side side) { return side == RX ? "rx" : "tx"; }
    static Path root(size_t board) { return "/mboards/" + std::to_string(board); }

    template <typename T>
    uhd::property<T>& add(const Path& path, const T& value) {
        return _tree->create<T>(path).set(value);
    }

    void add_choice(const Path& path, const Names& options) {
        add(path + "/options", options);
        add(path + "/value", options[0]).add_desired_subscriber([=](const std::string& value) {
            if (!std::count(options.begin(), options.end(), value))
                throw uhd::value_error(value + " is not valid for " + path);
        });
    }

    // `apply` gets the host time at which the command runs.
    void command(size_t board, const std::function<void(double)>& apply) {
        Lock lock(mutex);
        apply(_radio.queues[board].push(_radio.clock));
        _radio.queues[board].wait_until_at_most(lock, _radio.traits.queue_depth);
    }

    void add_board(size_t board, const std::string& serial) {
        uhd::usrp::mboard_eeprom_t eeprom;
        eeprom["serial"] = serial;
        add(root(board) + "/eeprom", eeprom);
        add(root(board) + "/name", _radio.traits.mboard_id);
        add(root(board) + "/tick_rate", 0.).set_publisher([this] { return _tick_rate_hz; });
        _tree->create<uhd::sensor_value_t>(root(board) + "/sensors/ref_locked")
            .set_publisher([this, board] {
                const bool is_own =
                    _tree->access<std::string>(root(board) + "/clock_source/value").get() ==
                    "internal";
                return uhd::sensor_value_t("Ref", is_own || _radio.has_reference, "locked",
                                           "unlocked");
            });
        for (const char* source : {"/clock_source", "/time_source"})
            add_choice(root(board) + source, {"internal", "external", "gpsdo"});
        add_time(board);
        add_gpio(board);
        for (Side side : {RX, TX}) {
            std::string spec;
            for (size_t place = 0; place < _radio.traits.front_ends.size(); place++) {
                add_channel(side, board, place);
                spec += _radio.traits.front_ends[place] + " ";
            }
            add_subdev_spec(side, board, spec);
        }
    }

    void add_subdev_spec(Side side, size_t board, const std::string& all) {
        const Path mapping = root(board) + "/" + name(side) + "_chan_dsp_mapping";
        add(mapping, std::vector<size_t>());
        _tree->create<uhd::usrp::subdev_spec_t>(root(board) + "/" + name(side) + "_subdev_spec")
            .add_desired_subscriber([this, mapping](const uhd::usrp::subdev_spec_t& spec) {
                const Names& known = _radio.traits.front_ends;
                std::vector<size_t> places;
                for (const auto& pair : spec) {
                    const auto found =
                        std::find(known.begin(), known.end(), pair.db_name + ":" + pair.sd_name);
                    if (found == known.end())
                        throw uhd::value_error("invalid subdev spec " + spec.to_string());
                    places.push_back(found - known.begin());
                }
                _tree->access<std::vector<size_t>>(mapping).set(places);
            })
            .set(all);
    }

    void add_time(size_t board) {
        using Time = uhd::time_spec_t;
        const auto read = [this, board](double (Clock::*which)()) {
            return [this, board, which] {
                Lock lock(mutex);
                _radio.queues[board].wait_until_at_most(lock, 0); // a read is a command too
                _radio.log("clock_reads", {_radio.clock.now_s()});
                return Time((_radio.clock.*which)());
            };
        };
        const auto write = [this](void (Clock::*which)(double)) {
            return [this, which](const Time& time) {
                Lock lock(mutex);
                (_radio.clock.*which)(time.get_real_secs());
                _radio.log("clock_sets", {time.get_real_secs()});
            };
        };
        _tree->create<Time>(root(board) + "/time/now")
            .set_publisher(read(&Clock::now_s))
            .add_desired_subscriber(write(&Clock::set));
        _tree->create<Time>(root(board) + "/time/pps")
            .set_publisher(read(&Clock::last_pps_s))
            .add_desired_subscriber(write(&Clock::set_at_next_pps));
        _tree->create<Time>(root(board) + "/time/cmd")
            .add_desired_subscriber([this, board](const Time& time) {
                Lock lock(mutex);
                _radio.queues[board].command_time_s.reset();
                if (time != Time(0.)) // which is how UHD clears it
                    _radio.queues[board].command_time_s = time.get_real_secs();
            });
    }

    void add_gpio(size_t board) {
        const Path bank = root(board) + "/gpio/FP0";
        add(bank + "/CTRL", Names(32, "GPIO"));
        add(bank + "/DDR", Names(32, "INPUT"));
        add<uint32_t>(bank + "/OUT", 0).add_desired_subscriber([this, board, bank](uint32_t word) {
            const Names directions = _tree->access<Names>(bank + "/DDR").get();
            for (int line = 0; line < 32; line++)
                if (line >= _radio.traits.gpio_lines || directions[line].rfind("OUT", 0))
                    word &= ~(1u << line);
            Lock lock(mutex);
            sleep_until(lock, host_s() + _radio.gpio_delay_s);
            lock.unlock();
            command(board, [&](double runs_s) {
                if (board) // the shifters are wired to the first board
                    return;
                _radio.write_gpio(word, runs_s);
                _radio.log("gpio",
                           {_radio.clock.device_s(runs_s), double(word), _radio.clock.now_s()});
            });
        });
    }

    void add_channel(Side side, size_t board, size_t place) {
        const Traits& traits = _radio.traits;
        const std::string slot = traits.front_ends[place].substr(0, 1),
                          id = traits.front_ends[place].substr(2);
        const Path front = root(board) + "/dboards/" + slot + "/" + name(side) + "_frontends/" + id;
        const Path dsp = root(board) + "/" + name(side) + "_dsps/" + std::to_string(place);
        const Path codec = root(board) + "/" + name(side) + "_codecs/" + slot + "/gains";
        Channel* channel = &_radio.channels[side][board * traits.front_ends.size() + place];
        if (!_tree->exists(codec))
            add(codec, 0);
        add(front + "/name", traits.front_end_name);
        add(front + "/sensors/lo_locked", uhd::sensor_value_t("LO", true, "locked", "unlocked"));
        add_choice(front + "/antenna", side == RX ? Names{"RX2", "TX/RX"} : Names{"TX/RX"});
        add(front + "/bandwidth/range", Range(2e5, 56e6));
        add(front + "/bandwidth/value", 56e6);
        add(front + "/gains/PGA/range", Range(0, traits.most_gain_db, 0.5));
        add(front + "/gains/PGA/value", 0.).add_desired_subscriber([=](double gain_db) {
            command(board, [=](double runs_s) { channel->gain_db.values[runs_s] = gain_db; });
        });
        add(front + "/freq/range", Range(70e6, 6e9));
        const auto rounded = [](double lo_hz) {
            return lo_step_hz * std::round(lo_hz / lo_step_hz);
        };
        _tree->create<double>(front + "/freq/value")
            .set_coercer(rounded)
            .set(1e9)
            .add_coerced_subscriber([=](double lo_hz) { tune(board, *channel, lo_hz); });
        add(dsp + "/freq/range", Range(-1e7, 1e7));
        add(dsp + "/freq/value", 0.).add_desired_subscriber([=](double dsp_hz) {
            command(board, [=](double runs_s) { channel->dsp_hz.values[runs_s] = dsp_hz; });
        });
        add(dsp + "/rate/range", Range(1e4, 2e8));
        _tree->create<double>(dsp + "/rate/value")
            .set_coercer([=](double rate_hz) { return set_rate(*channel, rate_hz); })
            .set(1e6);
    }

    void tune(size_t board, Channel& channel, double lo_hz) {
        const auto apply = [&](double runs_s) {
            const bool repeats = _radio.traits.timed_lo && _radio.queues[board].command_time_s &&
                                 (lo_hz + lo_step_hz >= ubx_low_band_hz ||
                                  _radio.dboard_clock_hz == ubx_low_band_clock_hz);
            channel.lo_hz.values[runs_s] = lo_hz;
            _radio.log("lo_hz", {lo_hz});
            channel.phase_rad.values[runs_s] =
                repeats ? channel.repeating_phase_rad : _radio.random_phase_rad();
        };
        if (_radio.traits.timed_lo)
            return command(board, apply);
        Lock lock(mutex);
        apply(host_s());
    }

    double set_rate(Channel& channel, double rate_hz) {
        Lock lock(mutex);
        if (_radio.traits.auto_tick_rate)
            choose_tick_rate(rate_hz,
                             std::max({size_t(1), streaming(_receiver), streaming(_transmitter)}));
        if (_tick_rate_hz)
            rate_hz = _tick_rate_hz /
                      std::clamp(std::round(_tick_rate_hz / rate_hz), 1., most_decimation);
        return channel.rate_hz = rate_hz;
    }

    // The count of ticks is kept, so the time jumps.
    void choose_tick_rate(double rate_hz, size_t channels) {
        const double octaves = std::floor(std::log2(ad9361_most_hz / channels / rate_hz));
        if (octaves < 0)
            throw uhd::value_error("the sample rate exceeds the highest tick rate");
        const double tick_rate_hz = rate_hz * std::exp2(octaves);
        if (tick_rate_hz != _tick_rate_hz)
            _radio.clock.set(_radio.clock.now_s() * _tick_rate_hz / tick_rate_hz);
        _tick_rate_hz = tick_rate_hz;
    }

    template <typename T>
    static size_t streaming(const std::weak_ptr<T>& weak) {
        const auto stream = weak.lock();
        return stream ? stream->get_num_channels() : 0;
    }

    Stream open(Side side, const uhd::stream_args_t& arguments) {
        if (arguments.cpu_format != "fc32")
            throw uhd::not_implemented_error("the virtual USRP streams only fc32");
        std::vector<size_t> all, channels;
        for (size_t board = 0; board < _radio.queues.size(); board++)
            for (size_t place : _tree
                                    ->access<std::vector<size_t>>(root(board) + "/" + name(side) +
                                                                  "_chan_dsp_mapping")
                                    .get())
                all.push_back(board * _radio.traits.front_ends.size() + place);
        for (size_t number :
             arguments.channels.empty() ? std::vector<size_t>{0} : arguments.channels)
            channels.push_back(all.at(number));
        Lock lock(mutex);
        if (_radio.traits.auto_tick_rate) {
            const size_t others = side == RX ? streaming(_transmitter) : streaming(_receiver);
            if (others + channels.size() == 3)
                throw uhd::runtime_error(
                    "a B210 cannot stream two channels one way and one the other");
            choose_tick_rate(_radio.channels[side][channels[0]].rate_hz, channels.size());
        }
        const size_t packet_samples =
            std::stoul(arguments.args.get("spp", std::to_string(usual_packet_samples)));
        _radio.log("packet_samples", {double(packet_samples)});
        return {_shared, side, channels, std::max<size_t>(packet_samples, 1)};
    }

    std::shared_ptr<Radio> _shared;
    Radio& _radio;
    double _tick_rate_hz;
    std::weak_ptr<Receiver> _receiver;
    std::weak_ptr<Transmitter> _transmitter;
    std::shared_ptr<Events> _events = std::make_shared<Events>();
};

} // namespace virtual_usrp
