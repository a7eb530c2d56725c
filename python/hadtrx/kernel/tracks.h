// Pairs each frame's rows with the emitters' tracks. doa/tracking/identity.py states the rule.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <tuple>
#include <vector>

#include "simd.h"

namespace hadtrx {

using Place = std::complex<double>;

// Laid out as TRACK in doa/tracking/identity.py.
struct Track {
    Place place, rate;
    double sample;
    std::int32_t label, updates;
};

struct SeenRows {
    const Place* places;
    const double *reaches, *samples;
    const std::int64_t* frames;
    Index count;
};

class Follower {
    static constexpr size_t remembered = 32;
    static constexpr double coast_reaches = 2; // an unseen emitter's speed is believed for this far
    static constexpr double stale_cost =
        0.5; // in reaches; a stale track must not take a live one's row
    static constexpr int speed_frames = 32; // over which a speed is averaged

  public:
    std::vector<Track> tracks; // the most recently seen come last
    std::int32_t issued;
    double turn; // of the first coordinate
    bool several;

    void follow(const SeenRows& rows, std::int32_t* labels) {
        for (Index first = 0, stop = 0; first < rows.count; first = stop) {
            while (stop < rows.count && rows.frames[stop] == rows.frames[first])
                ++stop;
            if (!several && stop == first + 1 && !tracks.empty() &&
                std::norm(offset(rows.places[first], tracks.back().place)) <
                    rows.reaches[first] * rows.reaches[first])
                labels[first] = tracks.back().label;
            else if (!match(rows, first, stop, false, labels))
                match(rows, first, stop, true, labels);
            for (Index row = first; row < stop; ++row) {
                if (labels[row] < 0)
                    labels[row] = issued, issued = issued == INT32_MAX ? 0 : issued + 1;
                remember({rows.places[row], {}, rows.samples[row], labels[row], 0});
            }
        }
    }

  private:
    Place offset(Place place, Place other) const {
        const Place d = place - other;
        return {d.real() - turn * std::rint(d.real() / turn), d.imag()};
    }

    // Without the `stale` tracks it is faster. Returns whether those could not have changed it.
    bool match(const SeenRows& rows, Index first, Index stop, bool stale, std::int32_t* labels) {
        const Index count = std::min<Index>(tracks.size(), stale ? remembered : stop - first);
        std::fill(labels + first, labels + stop, -1);
        pairs.clear();
        for (Index row = first; row < stop; ++row)
            for (Index age = 0; age < count; ++age) {
                const Track& track = tracks[tracks.size() - 1 - age];
                const double reach = rows.reaches[row], longest = coast_reaches * reach;
                Place coast = track.rate * std::max(rows.samples[row] - track.sample, 0.0);
                if (std::norm(coast) > longest * longest)
                    coast *= longest / std::sqrt(std::norm(coast));
                const double miss = std::norm(offset(rows.places[row], track.place + coast));
                if (miss < reach * reach)
                    pairs.emplace_back(std::sqrt(miss) / reach + stale_cost * (age >= stop - first),
                                       row, track.label);
            }
        std::sort(pairs.begin(), pairs.end());
        Index safe = 0;
        for (const auto& [cost, row, label] : pairs)
            if (labels[row] < 0 && std::find(labels + first, labels + stop, label) == labels + stop)
                labels[row] = label, safe += cost < stale_cost;
        return safe == stop - first;
    }

    void remember(Track track) {
        const auto old = std::find_if(tracks.rbegin(), tracks.rend(),
                                      [&](const Track& t) { return t.label == track.label; });
        if (old != tracks.rend()) {
            if (several) {
                const double elapsed = track.sample - old->sample;
                const Place rate =
                    elapsed > 0 ? offset(track.place, old->place) / elapsed : Place();
                track.updates = std::min(old->updates + 1, speed_frames);
                track.rate = old->rate + (rate - old->rate) / double(track.updates);
            }
            tracks.erase(std::next(old).base());
        }
        tracks.push_back(track);
        if (tracks.size() > remembered)
            tracks.erase(tracks.begin());
    }

    std::vector<std::tuple<double, Index, std::int32_t>> pairs;
};

} // namespace hadtrx
