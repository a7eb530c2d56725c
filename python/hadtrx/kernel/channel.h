// One channel of samples: a stream of its own, or one column of a vector stream.
#pragma once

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
};

using Channels = std::vector<Channel>;

inline Index round_up(Index value, Index multiple) {
    return (value + multiple - 1) / multiple * multiple;
}

} // namespace hadtrx
