// A device's clock and its command queues. "Host time" is the one time that all devices share.
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>
#include <deque>
#include <mutex>
#include <optional>
#include <thread>
#include <utility>

namespace virtual_usrp {

// One lock guards all devices, as each hears the others. Nobody sleeps while holding it.
inline std::mutex mutex;
using Lock = std::unique_lock<std::mutex>;

inline double host_s() {
    using namespace std::chrono;
    static const auto start = steady_clock::now();
    return duration<double>(steady_clock::now() - start).count();
}

inline void sleep_until(Lock& lock, double until_s) {
    lock.unlock();
    std::this_thread::sleep_for(std::chrono::duration<double>(until_s - host_s()));
    lock.lock();
}

class Clock {
  public:
    double speed = 1; // of its crystal, which also sets its carriers and sample rates

    double device_s(double host) { return (host - zero_s()) * speed; }
    double to_host_s(double device) { return device / speed + zero_s(); }
    double now_s() { return device_s(host_s()); }
    double last_pps_s() { return device_s(std::floor(host_s())); }

    void set(double device) { _zero_s = host_s() - device / speed; }

    void set_at_next_pps(double device) {
        _pps_s = std::floor(host_s()) + 1;
        _zero_after_pps_s = *_pps_s - device / speed;
    }

  private:
    double zero_s() {
        if (_pps_s && host_s() >= *_pps_s) {
            _zero_s = _zero_after_pps_s;
            _pps_s.reset();
        }
        return _zero_s;
    }

    double _zero_s = -3, _zero_after_pps_s = 0; // a device takes seconds to come up
    std::optional<double> _pps_s;
};

// Commands run in the order in which they came, and a late one runs at once.
class CommandQueue {
  public:
    std::optional<double> command_time_s; // the device's
    double blocked_s = 0;                 // that callers have had to wait

    // Returns the host time at which the command runs.
    double push(Clock& clock) {
        double runs_s = std::max(host_s(), _runs_s.empty() ? 0 : _runs_s.back());
        if (command_time_s)
            runs_s = std::max(runs_s, clock.to_host_s(*command_time_s));
        _runs_s.push_back(runs_s);
        return runs_s;
    }

    void wait_until_at_most(Lock& lock, size_t waiting) {
        while (!_runs_s.empty() && _runs_s.front() <= host_s())
            _runs_s.pop_front();
        if (_runs_s.size() > waiting) {
            const double until_s = _runs_s[_runs_s.size() - 1 - waiting];
            blocked_s += until_s - host_s();
            sleep_until(lock, until_s);
        }
    }

  private:
    std::deque<double> _runs_s;
};

} // namespace virtual_usrp
