#include "covariance.h"

namespace hadtrx {

void correlate(const Channels& chains, const std::int64_t* starts, Index slots, Index length,
               SlotFigures out, Factors by) {
    dispatch([&](auto simd) {
        slot_covariances<decltype(simd)>(chains, starts, slots, length, out, by);
    });
}

} // namespace hadtrx
