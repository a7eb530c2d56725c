// Follows a complex gain that wanders and sometimes jumps, together with the symbols that it
// scales. This is per-survivor processing: each likely sequence of decisions carries a Kalman
// filter of its own (R. Raheli, A. Polydoros and C.-K. Tzou, IEEE Trans. Commun. 43, 1995).
#pragma once

#include <vector>

#include "link.h"

namespace hadtrx {

// Variances, for symbols of power 1.
struct GainModel {
    float noise, wander;                  // for each symbol
    static constexpr float jump = 0.1f;   // 2.7 dB or 18 degrees RMS
    static constexpr float jump_nats = 7; // one symbol in a thousand
};

// Divides the symbols by the likeliest course of the gain. Returns the jumps in that course.
inline int remove_gain(Sample* symbols, Index count, Constellation lead, Index lead_count,
                       Constellation body, GainModel model) {
    constexpr std::size_t most = 16;
    constexpr float beam_nats = 16; // a sequence this far behind the best does not catch up
    struct Survivor {
        Sample gain;
        float variance, cost;
        int parent;
        bool jumped;
    };
    std::vector<std::vector<Survivor>> steps(count + 1);
    std::vector<Survivor> tried;
    steps[0] = {{1, model.jump, 0, 0, false}};
    for (Index i = 0; i < count; ++i) {
        const Constellation& points = i < lead_count ? lead : body;
        const Sample y = energy(symbols[i]) < 1e4f ? symbols[i] : 0;
        float least = INFINITY;
        tried.clear();
        for (int parent = 0; parent < int(steps[i].size()); ++parent)
            for (const bool jumped : {false, true})
                for (Index n = 0; n < points.count; ++n) {
                    const Survivor& old = steps[i][parent];
                    const Sample point = points.points[n], miss = y - times(old.gain, point);
                    const float prior = old.variance + (jumped ? model.jump : model.wander);
                    const float spread = prior * energy(point) + model.noise;
                    float cost = old.cost + jumped * model.jump_nats + energy(miss) / spread;
                    if (cost > least + beam_nats)
                        continue;
                    cost += std::log(spread / model.noise);
                    least = std::min(least, cost);
                    tried.push_back({old.gain + times(miss, std::conj(point)) * (prior / spread),
                                     prior * model.noise / spread, cost, parent, jumped});
                }
        std::sort(tried.begin(), tried.end(), [](auto& a, auto& b) { return a.cost < b.cost; });
        auto& kept = steps[i + 1];
        for (Survivor next : tried) {
            // Sequences that have come to the same gain have the same future, so one is enough.
            const auto same = [&](const Survivor& other) {
                return energy(other.gain - next.gain) < other.variance &&
                       next.variance < 2 * other.variance;
            };
            next.cost -= least;
            if (kept.size() < most && std::none_of(kept.begin(), kept.end(), same))
                kept.push_back(next);
        }
    }
    // Backward along the best sequence, with the Rauch-Tung-Striebel smoother.
    int jumps = 0, at = 0;
    Sample gain = 1;
    float change = INFINITY;
    for (Index i = count; i > 0; --i) {
        const Survivor& own = steps[i][at];
        gain = own.gain + (gain - own.gain) * (own.variance / (own.variance + change));
        symbols[i - 1] = times(symbols[i - 1], std::conj(gain)) / (energy(gain) + 1e-6f);
        change = own.jumped ? model.jump : model.wander;
        jumps += own.jumped, at = own.parent;
    }
    return jumps;
}

} // namespace hadtrx
