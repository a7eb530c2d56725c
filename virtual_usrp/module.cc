// Registers the device with UHD, reads its address, and lets control.py move and watch it.
// docs/virtual-usrp.md lists the address's keys.

#include "device.h"

#include <ifaddrs.h>
#include <net/if.h>
#include <sstream>

namespace virtual_usrp {
namespace {

const std::string type = "hadtrx_virtual";
constexpr double antenna_error_db = 1, antenna_error_deg = 20; // RMS

double number(const std::string& key, const std::string& text, double least, double most) {
    char* end;
    const double value = std::strtod(text.c_str(), &end);
    if (text.empty() || *end || !(least <= value && value <= most))
        throw uhd::value_error(key + " is '" + text + "'; give a number from " +
                               std::to_string(long(least)) + " to " + std::to_string(long(most)));
    return value;
}

// Those that may change while it runs.
bool set(Radio& radio, const std::string& key, const std::string& text) {
    const auto within = [&](double least, double most) { return number(key, text, least, most); };
    if (key == "angle" || key == "probe")
        radio.angle_deg = within(0, 180);
    else if (key == "snr_db")
        radio.snr_db = within(-200, 200);
    else if (key == "emitter")
        radio.emitter_deg = within(0, 180);
    else if (key == "emitter_db")
        radio.emitter_db = within(-200, 200);
    else if (key == "leakage_db")
        radio.leakage_db = within(-200, 200);
    else if (key == "stalled")
        radio.stalled = within(0, 1);
    else if (key == "reference")
        radio.has_reference = within(0, 1);
    else if (key == "gpio_delay_s")
        radio.gpio_delay_s = within(0, 10);
    else if (key == "lose")
        radio.samples_to_lose = within(0, 1e9);
    else
        return false;
    return true;
}

Fault fault_of(const std::string& text, const Radio& radio) {
    const size_t antennas = radio.subarrays * radio.subarray_size, microseconds = 1e6;
    // Each kind, with the limit of its numbers.
    const std::map<std::string, size_t> kinds = {
        {"reversed_sign", 1},
        {"reversed_bits", 1},
        {"all_stuck", 1},
        {"swapped_shifters", antennas},
        {"swapped_antennas", antennas},
        {"swapped_chains", radio.subarrays},
        {"stuck_bit", std::max<size_t>(antennas, radio.phase_bits)},
        {"stuck_shifter", antennas},
        {"dead_antenna", antennas},
        {"late", microseconds},
        {"early", microseconds},
        {"slow", microseconds}};
    Fault fault;
    std::istringstream(text) >> fault.kind >> fault.first >> fault.second;
    if (!kinds.count(fault.kind) || std::max(fault.first, fault.second) >= kinds.at(fault.kind))
        throw uhd::value_error("the fault is '" + text + "'; docs/shifter-test.md lists them");
    return fault;
}

bool has_a_network() {
    ifaddrs* interfaces = nullptr;
    bool found = getifaddrs(&interfaces);
    for (const ifaddrs* each = interfaces; each; each = each->ifa_next)
        found |= (each->ifa_flags & IFF_UP) && !(each->ifa_flags & IFF_LOOPBACK);
    freeifaddrs(interfaces);
    return found;
}

const Traits* traits_of(const uhd::device_addr_t& address) {
    for (const Traits& traits : models)
        if (traits.model == address.get("model", "generic"))
            return &traits;
    return nullptr;
}

// UHD opens each address that is found only once, so the answer must not depend on the spelling.
uhd::device_addrs_t find(const uhd::device_addr_t& hint) {
    if (hint.get("type", "") != type || !traits_of(hint))
        return {};
    uhd::device_addr_t found;
    found["type"] = type;
    found["serial"] =
        hint.get("serial", hint.get("name", hint.has_key("angle") ? "station" : "array"));
    return {found};
}

void draw_errors(Radio& radio) {
    std::normal_distribution<double> normal;
    const size_t count = radio.traits.front_ends.size() * radio.queues.size();
    for (Side side : {RX, TX}) {
        radio.channels[side].resize(count);
        for (Channel& channel : radio.channels[side])
            channel.repeating_phase_rad = radio.random_phase_rad();
        for (size_t n = 0; n < radio.subarrays * radio.subarray_size; n++) {
            const double gain = amplitude(antenna_error_db * normal(radio.random));
            const double phase_rad = antenna_error_deg * M_PI / 180 * normal(radio.random);
            radio.antenna_errors[side].push_back(radio.ideal ? 1 : std::polar(gain, phase_rad));
        }
    }
    for (size_t n = 0; n < count * count; n++)
        radio.leakage.push_back(gaussian(radio.random));
}

uhd::device::sptr make(const uhd::device_addr_t& address) {
    if (has_a_network())
        throw uhd::runtime_error("the virtual USRP opens only with no network, where UHD's search "
                                 "reaches nothing; start the program with `./gr-hadtrx virtual`");
    auto radio = std::make_shared<Radio>();
    std::vector<std::string> known = {"type", "serial", "name", "model"};
    const auto given = [&](const std::string& key, double usual, double least, double most) {
        known.push_back(key);
        return address.has_key(key) ? number(key, address[key], least, most) : usual;
    };
    radio->traits = *traits_of(address);
    radio->queues.resize(given("boards", 1, 1, 8));
    radio->random.seed(given("seed", std::random_device()(), 0, 1e15));
    radio->noise.seed(radio->random());
    radio->clock.speed = 1 + 1e-6 * given("ppm", 0, -200, 200);
    radio->is_station = address.has_key("angle");
    radio->subarrays =
        given("subarrays", radio->traits.front_ends.size() * radio->queues.size(), 1, 72);
    radio->subarray_size = given("subarray_size", 1, 1, 32);
    radio->spacing = given("spacing", 0.5, 0, 100);
    radio->phase_bits = given("phase_bits", 3, 1, 16);
    radio->first_line[RX] = given("rx_line", 0, 0, 31);
    radio->first_line[TX] = given("tx_line", 0, 0, 31);
    radio->data_lines = given("data_lines", 0, 0, 30);
    known.push_back("fault");
    if (address.has_key("fault"))
        radio->fault = fault_of(address["fault"], *radio);
    radio->dboard_clock_hz = given("dboard_clock_rate", 50e6, 1e6, 1e9);
    radio->ideal = given("ideal", 0, 0, 1);
    radio->keeps_history = given("history", 0, 0, 1);
    for (const std::string& key : address.keys())
        if (!std::count(known.begin(), known.end(), key) && !set(*radio, key, address[key]))
            throw uhd::key_error("the virtual USRP knows no key '" + key + "'");
    draw_errors(*radio);
    auto device = std::make_shared<Device>(radio, address["serial"]);
    Lock lock(mutex);
    radios[address["serial"]] = radio;
    return device;
}

std::vector<double> read(Radio& radio, const std::string& key) {
    std::vector<double> values;
    const auto add = [&](Gain gain) { values.insert(values.end(), {gain.real(), gain.imag()}); };
    if (key == "now_s")
        return {radio.clock.now_s()};
    if (key == "blocked_s")
        return {radio.queues[0].blocked_s};
    if (key == "rx_response" || key == "tx_response") {
        const Side side = key == "rx_response" ? RX : TX;
        for (size_t n = 0; n < radio.antenna_errors[side].size(); n++) {
            const Channel& channel = radio.channels[side].at(n / radio.subarray_size);
            add(radio.antenna_errors[side][n] * std::polar(1., channel.phase_rad.at(never)));
        }
    } else if (key == "sent") { // for each sample its time, and then the channels
        for (const Burst& burst : radio.bursts)
            for (size_t n = 0; n < burst.samples[0].size(); n++) {
                add(radio.clock.device_s(burst.start_s + n * burst.step_s));
                for (const auto& samples : burst.samples)
                    add(samples[n]);
            }
    } else {
        values = radio.logs[key];
    }
    return values;
}

std::shared_ptr<Radio> opened(const char* serial) {
    const auto found = radios.find(serial);
    return found == radios.end() ? nullptr : found->second.lock();
}

const bool registered = (uhd::device::register_device(find, make, uhd::device::USRP), true);

} // namespace

// Each fails if no radio with this serial is open.

extern "C" bool virtual_usrp_set(const char* serial, const char* key, const char* value) {
    Lock lock(mutex);
    const auto radio = opened(serial);
    try {
        return radio && set(*radio, key, value);
    } catch (const uhd::value_error&) {
        return false;
    }
}

extern "C" bool virtual_usrp_set_table(const char* serial, const Gain* factors, size_t count) {
    Lock lock(mutex);
    const auto radio = opened(serial);
    if (radio)
        radio->table.assign(factors, factors + count);
    return bool(radio);
}

// The values last until this thread's next call.
extern "C" long virtual_usrp_read(const char* serial, const char* key, const double** values) {
    thread_local std::vector<double> kept;
    Lock lock(mutex);
    const auto radio = opened(serial);
    if (!radio)
        return -1;
    kept = read(*radio, key);
    *values = kept.data();
    return kept.size();
}

} // namespace virtual_usrp
