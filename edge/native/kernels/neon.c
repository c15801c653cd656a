/* NEON with no dot product: ARMv8.0 (Pi 3, 4 and Zero 2) and 32-bit ARM. Values are int16, times a lane of weights. */
#if defined(__arm__) && defined(__ARM_PCS_VFP) && !defined(__ARM_NEON) && !defined(__clang__)
#pragma GCC target("arch=armv7-a,fpu=neon") /* 32-bit distributions do not assume NEON */
#endif
#include "../kernel.h"

#ifdef HAVE_NEON
#include <arm_neon.h>

#include "common.h"
#include "neon_common.h"

#define KERNEL neon_kernel
#define NAME "neon"
#define STORAGE CENTRED_INT16
#define GROUP 1
#define STRIP_CELLS 8
#define TILE_STRIPS 1
#ifdef __aarch64__
#define TILE_OUTPUTS 9
#define TILE_TAPS 4
#else
#define TILE_OUTPUTS 5
#define TILE_TAPS 2
#endif
typedef int16_t Value;
typedef uint16_t Cell;

INLINE Lanes load_weights(const int16_t *weights)
{
#ifdef __aarch64__
    return load_lanes(weights);
#else
    /* Unlike vld1, vldr takes an offset. It needs a multiple of four bytes, which an even TILE_TAPS gives. */
    Lanes lanes;
    __asm__ volatile("vldr %P0, %1" : "=x"(lanes) : "Uv"(*(const Lanes *)weights));
    return lanes;
#endif
}

INLINE void convolve_tile(const Layer *layer, const Tile *tile, const int32_t *strips, const int outputs)
{
    const Value *source = (const Value *)layer->source->values + *strips, *weights = tile->weights;
    const int32_t *tap = layer->taps, *end = tap + layer->tap_count;
    int32x4_t sums[TILE_OUTPUTS][2];
    start_from_bias(layer, tile->first, sums, outputs);
    do {
        Lanes lanes[(TILE_TAPS * TILE_OUTPUTS + LANES - 1) / LANES];
        int16x8_t pixels[TILE_TAPS];
        UNROLLED for (int i = 0; i < TILE_TAPS * outputs; i += LANES)
            lanes[i / LANES] = load_weights(weights + i);
        UNROLLED for (int t = 0; t < TILE_TAPS; t++)
            pixels[t] = vld1q_s16(bytes_after(source, tap[t]));
        weights += TILE_TAPS * outputs;
        tap += TILE_TAPS;
        UNROLLED for (int t = 0; t < TILE_TAPS; t++)
            UNROLLED for (int o = 0; o < outputs; o++)
                UNROLLED for (int half = 0; half < 2; half++) {
                    int weight = t * outputs + o;
                    sums[o][half] = multiply_add(sums[o][half], pixels[t], half, lanes[weight / LANES], weight % LANES);
                }
    } while (tap < end);

    const Grid *grid = layer->output->grid;
    int16x8_t values[TILE_OUTPUTS];
    requantise_tile(layer, tile->first, sums, values, outputs);
    /* In the border both limits are zero, which is the blank. */
    int16x8_t inside = vld1q_s16((const Value *)grid->inside + *strips);
    int16x8_t low = vandq_s16(vdupq_n_s16((int16_t)layer->low), inside);
    int16x8_t high = vandq_s16(vdupq_n_s16((int16_t)layer->high), inside);
    int plane = grid->plane;
    Value *output = (Value *)layer->output->values + tile->first * plane + *strips;
    UNROLLED for (int o = 0; o < outputs; o++)
        vst1q_s16(output + o * plane, vminq_s16(vmaxq_s16(values[o], low), high));
}

#include "assemble.h"
#endif
