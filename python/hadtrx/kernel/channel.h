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

// rows[k] = channels[k].adjacent(…), with scratch rows that are `apart`. Neighbouring columns of a
// vector stream are transposed in squares.
template <class S>
void gather_rows(const Channels& channels, Index first, Index count, Index padded, Sample* scratch,
                 Index apart, const Sample** rows) {
    constexpr Index lanes = S::width / 2;
    for (Index k = 0, size = channels.size(); k < size;) {
        const Channel& own = channels[k];
        bool square = own.stride != 1 && k + lanes <= size && count == padded && count % lanes == 0;
        for (Index i = 1; square && i < lanes; ++i)
            square = channels[k + i].data == own.data + i && channels[k + i].stride == own.stride;
        if (!square) {
            rows[k] = own.adjacent(first, count, padded, scratch + k * apart), ++k;
            continue;
        }
        for (Index t = 0; t < count; t += lanes) {
            typename S::Vec v[lanes];
#pragma GCC unroll 8
            for (Index i = 0; i < lanes; ++i)
                v[i] = S::load(own.data + (first + t + i) * own.stride);
            S::transpose(v);
#pragma GCC unroll 8
            for (Index i = 0; i < lanes; ++i)
                S::store(scratch + (k + i) * apart + t, v[i]);
        }
        for (Index i = 0; i < lanes; ++i, ++k)
            rows[k] = scratch + k * apart;
    }
}

} // namespace hadtrx
