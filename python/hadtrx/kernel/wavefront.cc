#include "wavefront.h"

namespace hadtrx {

void trace_wavefronts(const WavefrontInput& in, double* to) {
    dispatch([&](auto simd) { WavefrontTracer<decltype(simd)>(in).trace(to); });
}

} // namespace hadtrx
