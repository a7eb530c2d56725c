// What sets the imitated devices apart.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

namespace virtual_usrp {

struct Traits {
    std::string model, mboard_id;
    std::vector<std::string> front_ends; // of one board, as in a subdev spec
    std::string front_end_name;
    int gpio_lines;
    size_t queue_depth;  // timed commands that may wait before a write blocks
    bool timed_lo;       // the synthesiser obeys the command time, and its phase then repeats
    bool auto_tick_rate; // the AD9361's clock follows the sample rate and the channel count
    double tick_rate_hz; // 0 allows any sample rate
    double most_gain_db;
    size_t buffer_samples; // between host and device, in each direction
    double restart_s; // how far ahead the driver restarts a stream that overflowed; 0 never stops
};

// B210: UHD's b200_impl.cpp, b200_io_impl.cpp, b200_radio_ctrl_core.cpp and ad936x_manager.cpp.
// X310 with UBX: ctrlport_endpoint.cpp, radio_control_impl.cpp, rfnoc_rx_streamer.cpp, and the
// manual's pages on timed commands and on synchronisation. The buffers' sizes are assumed.
inline const std::vector<Traits> models = {
    {"generic",
     "Virtual",
     {"A:0", "A:1", "A:2", "A:3", "B:0", "B:1", "B:2", "B:3", "C:0"},
     "Virtual",
     32,
     8,
     false,
     false,
     0,
     31.5,
     1 << 19,
     0},
    {"b210", "B210", {"A:A", "A:B"}, "FE", 8, 2, false, true, 16e6, 76, 1 << 15, 0.01},
    {"x310", "X310", {"A:0", "B:0"}, "UBX", 12, 102, true, false, 200e6, 31.5, 1 << 17, 0.05},
};

} // namespace virtual_usrp
