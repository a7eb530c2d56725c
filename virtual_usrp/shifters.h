// The shifters on the GPIO lines, and the mistakes that they can have.
#pragma once

#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

namespace virtual_usrp {

using Codes = std::vector<uint32_t>; // one for each shifter

// Named as for `analog_combiner`. Its numbers are antennas, chains, a bit or microseconds.
struct Fault {
    std::string kind;
    size_t first = 0, second = 0;

    size_t swapped(const char* name, size_t n) const {
        return kind != name ? n : n == first ? second : n == second ? first : n;
    }

    double seconds(const char* name) const { return kind == name ? 1e-6 * first : 0; }

    // What this shifter makes of the codes that were sent.
    uint32_t code(const Codes& codes, size_t shifter, int bits) const {
        const uint32_t sent = codes[swapped("swapped_shifters", shifter)];
        uint32_t reversed = 0;
        for (int bit = 0; bit < bits; bit++)
            reversed |= (sent >> bit & 1) << (bits - 1 - bit);
        if (kind == "reversed_sign")
            return (1u << bits) - sent;
        if (kind == "reversed_bits")
            return reversed;
        if (kind == "stuck_bit" && shifter == first)
            return sent & ~(1u << second % 32);
        return kind == "all_stuck" || (kind == "stuck_shifter" && shifter == first) ? 0 : sent;
    }
};

// Shift registers with an output latch, like the 74HC595. Line 0 is their clock, line 1 their
// latch, and each further line feeds an equal run of the shifters. Both act on a rising edge.
class Registers {
  public:
    // Returns whether this word latches new codes.
    bool take(uint32_t word, size_t data_lines, size_t shifters, int bits) {
        const uint32_t rising = word & ~_last;
        const size_t run = (shifters + data_lines - 1) / data_lines;
        _last = word;
        codes.resize(run * data_lines);
        for (size_t line = 0; rising & 1 && line < data_lines; line++) {
            uint32_t carry = word >> (2 + line) & 1;
            for (size_t n = line * run; n < (line + 1) * run; n++) {
                codes[n] = codes[n] << 1 | carry;
                carry = codes[n] >> bits;
                codes[n] %= 1u << bits;
            }
        }
        return rising & 2;
    }

    Codes codes;

  private:
    uint32_t _last = 0;
};

} // namespace virtual_usrp
