/* NEON with the dot product of ARMv8.2 (Pi 5): sdot sums four values times four weights into each of four pixels. */
#include "../kernel.h"

#if defined(HAVE_NEON) && defined(__aarch64__)
#include <arm_neon.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("dotprod"))), apply_to = function)
#elif !defined(__ARM_FEATURE_DOTPROD)
#pragma GCC target("arch=armv8.2-a+dotprod")
#endif
#include "common.h"
#include "neon_common.h"

#define KERNEL neon_dot_kernel
#define NAME "neon-dot"
#define STORAGE SIGNED_INT8
#define GROUP 4
#define STRIP_CELLS 8
#define TILE_STRIPS 1
#define TILE_OUTPUTS 12
#define TILE_TAPS 1
typedef int8_t Value;
typedef uint32_t Cell;

INLINE int32x4_t dot(int32x4_t sums, int8x16_t cells, int8x16_t weights, const int lane)
{
    ON_LANE(lane & 3, "sdot %0.4s, %1.16b, %2.4b", "w"(cells), "w"(weights))
    return sums;
}

INLINE void convolve_tile(const Layer *layer, const Tile *tile, const int32_t *strips, const int outputs)
{
    const Value *source = (const Value *)layer->source->values + *strips, *weights = tile->weights;
    const int32_t *tap = layer->taps, *end = tap + layer->tap_count;
    int32x4_t sums[TILE_OUTPUTS][2];
    start_from_bias(layer, tile->first, sums, outputs);
    do {
        int8x16_t left = vld1q_s8(bytes_after(source, *tap)), right = vld1q_s8(bytes_after(source + 4 * GROUP, *tap));
        UNROLLED for (int o = 0; o < outputs; o++) {
            int8x16_t lanes = vld1q_s8(weights + o / 4 * 4 * GROUP);
            sums[o][0] = dot(sums[o][0], left, lanes, o % 4);
            sums[o][1] = dot(sums[o][1], right, lanes, o % 4);
        }
        weights += outputs * GROUP;
    } while (++tap < end);

    const Grid *grid = layer->output->grid;
    int16x8_t blank = vdupq_n_s16((int16_t)layer->output->blank), scaled[TILE_OUTPUTS];
    requantise_tile(layer, tile->first, sums, scaled, outputs);
    int8x8_t channels[TILE_OUTPUTS];
    UNROLLED for (int o = 0; o < outputs; o++)
        channels[o] = vqmovn_s16(vqaddq_s16(scaled[o], blank));
    int8x16_t low = vdupq_n_s8((int8_t)layer->low), blanks = vdupq_n_s8((int8_t)layer->output->blank);
    const uint8_t *mask = (const uint8_t *)grid->inside + *strips;
    uint8x16_t inside[2] = {vld1q_u8(mask), vld1q_u8(mask + 4 * GROUP)};
    int plane = grid->plane;
    Value *output = (Value *)layer->output->values + tile->first / GROUP * plane + *strips;
    UNROLLED for (int o = 0; o < outputs; o += GROUP, output += plane) {
        int8x16_t wide[GROUP];
        UNROLLED for (int i = 0; i < GROUP; i++)
            wide[i] = vcombine_s8(channels[o + i < outputs ? o + i : o], vdup_n_s8(0));
        int16x8x2_t cells = vzipq_s16(vreinterpretq_s16_s8(vzip1q_s8(wide[0], wide[1])),
                                      vreinterpretq_s16_s8(vzip1q_s8(wide[2], wide[3])));
        UNROLLED for (int half = 0; half < 2; half++) {
            int8x16_t values = vmaxq_s8(vreinterpretq_s8_s16(cells.val[half]), low);
            vst1q_s8(output + half * 4 * GROUP, vbslq_s8(inside[half], values, blanks));
        }
    }
}

#include "assemble.h"
#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
