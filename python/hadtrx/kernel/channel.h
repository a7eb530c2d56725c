// One channel of samples: a stream of its own, or one column of a vector stream.
#pragma once

#include <cstdint>
#include <vector>

#include "simd.h"

namespace hadtrx {

struct Channel {
    Sample* data;
    Index stride;

    // `count` adjacent samples, zero-padded to `padded`. Copies to `scratch` only if it must.
    const Sample* adjacent(Index first, Index count, Index padded, Sample* scratch) const {
        if (stride == 1 && count == padded)
            return data + first;
        for (Index t = 0; t < count; ++t)
            scratch[t] = data[(first + t) * stride];
        for (Index t = count; t < padded; ++t)
            scratch[t] = 0;
        return scratch;
    }

    void prefetch(Index first, Index count) const {
        // As an integer, since the address may lie past the end; prefetching there is harmless.
        const auto address = reinterpret_cast<std::uintptr_t>(data) + first * sizeof(Sample);
        for (Index t = 0; stride == 1 && t < count; t += 8)
            __builtin_prefetch(reinterpret_cast<const void*>(address + t * sizeof(Sample)), 0, 2);
    }
};

using Channels = std::vector<Channel>;

inline Index round_up(Index value, Index multiple) {
    return (value + multiple - 1) / multiple * multiple;
}

} // namespace hadtrx
