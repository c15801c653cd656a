/* What a kernel's own code needs. A kernel's file goes: target, this header, its tile and DFT, then assemble.h. */
#pragma once

#include <string.h>

#define INLINE static inline __attribute__((always_inline))
/* For loops over a tile, whose arrays must become registers. */
#define UNROLLED _Pragma("GCC unroll 16")
/* For short loops that the compiler vectorises only if it has not unrolled them first. */
#define VECTORISED _Pragma("GCC unroll 1")

#define DFT_ROUNDING (1 << (SPECTRUM_SHIFT - 1))

INLINE int32_t load_int32(const void *address)
{
    int32_t value;
    memcpy(&value, address, sizeof value);
    return value;
}

INLINE const void *bytes_after(const void *start, int32_t bytes) { return (const char *)start + bytes; }

INLINE int32_t requantise(const Layer *layer, int output, int32_t sum)
{
    int64_t product = (int64_t)sum * layer->multipliers[output] + layer->roundings[output];
    return (int32_t)(product >> 32) >> layer->shifts[output];
}
