/* AVX2. Values are int16, because vpmaddwd is exact where vpmaddubsw, on bytes, would saturate. */
#include "../kernel.h"

#ifdef HAVE_X86
#include <immintrin.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#else
#pragma GCC target("avx2")
#endif
#include "common.h"

#define KERNEL avx2_kernel
#define NAME "avx2"
#define STORAGE CENTRED_INT16
#define GROUP 2
#define STRIP_CELLS 8
#define TILE_STRIPS 2
#define TILE_OUTPUTS 6
#define TILE_TAPS 1
#define DFT_LANES 8
#define DFT_GROUP 2
#define VECTOR_BYTES 32
typedef int16_t Value;
typedef uint32_t Cell;

INLINE __m256i load(const void *address) { return _mm256_loadu_si256(address); }
INLINE __m256i broadcast(const void *cell) { return _mm256_set1_epi32(load_int32(cell)); }

/* Volatile, or GCC does all of a tap's products first and spills the sums. */
INLINE __m256i multiply_add(__m256i sums, __m256i a, __m256i b)
{
    __m256i products;
    __asm__ volatile("vpmaddwd %3, %2, %1\n\tvpaddd %1, %0, %0" : "+x"(sums), "=&x"(products) : "x"(a), "x"(b));
    return sums;
}

INLINE __m256i requantise_strip(const Layer *layer, int output, __m256i sums)
{
    __m256i multiplier = broadcast(layer->multipliers + output), rounding = _mm256_set1_epi64x(layer->roundings[output]);
    __m256i even = _mm256_add_epi64(_mm256_mul_epi32(sums, multiplier), rounding);
    __m256i odd = _mm256_add_epi64(_mm256_mul_epi32(_mm256_srli_epi64(sums, 32), multiplier), rounding);
    return _mm256_srav_epi32(_mm256_blend_epi32(_mm256_srli_epi64(even, 32), odd, 0xaa), broadcast(layer->shifts + output));
}

INLINE void convolve_tile(const Layer *layer, const Tile *tile, const int32_t *strips, const int outputs)
{
    const Grid *grid = layer->output->grid;
    const Value *sources[TILE_STRIPS], *weights = tile->weights;
    __m256i sums[TILE_OUTPUTS][TILE_STRIPS], pixels[TILE_STRIPS];
    UNROLLED for (int s = 0; s < TILE_STRIPS; s++) {
        sources[s] = (const Value *)layer->source->values + strips[s];
        UNROLLED for (int o = 0; o < outputs; o++)
            sums[o][s] = broadcast(layer->bias + tile->first + o);
    }
    const int32_t *tap = layer->taps, *end = tap + layer->tap_count;
    do {
        UNROLLED for (int s = 0; s < TILE_STRIPS; s++)
            pixels[s] = load(bytes_after(sources[s], *tap));
        UNROLLED for (int o = 0; o < outputs; o++) {
            __m256i weight = broadcast(weights + o * GROUP);
            UNROLLED for (int s = 0; s < TILE_STRIPS; s++)
                sums[o][s] = multiply_add(sums[o][s], pixels[s], weight);
        }
        weights += outputs * GROUP;
    } while (++tap < end);

    const __m256i interleave = _mm256_broadcastsi128_si256(_mm_setr_epi8(0, 1, 8, 9, 2, 3, 10, 11, 4, 5, 12, 13, 6, 7, 14, 15));
    __m256i low = _mm256_set1_epi16((int16_t)layer->low), high = _mm256_set1_epi16((int16_t)layer->high);
    Value *plane = (Value *)layer->output->values + tile->first / GROUP * grid->plane;
    UNROLLED for (int o = 0; o < outputs; o += GROUP, plane += grid->plane) {
        __m256i cells[TILE_STRIPS];
        UNROLLED for (int s = 0; s < TILE_STRIPS; s++) {
            __m256i first = requantise_strip(layer, tile->first + o, sums[o][s]);
            __m256i second = o + 1 < outputs ? requantise_strip(layer, tile->first + o + 1, sums[o + 1][s]) : first;
            cells[s] = _mm256_shuffle_epi8(_mm256_packs_epi32(first, second), interleave);
            cells[s] = _mm256_min_epi16(_mm256_max_epi16(cells[s], low), high);
            cells[s] = _mm256_and_si256(cells[s], load((const Value *)grid->inside + strips[s]));
        }
        UNROLLED for (int s = 0; s < TILE_STRIPS; s++)
            _mm256_storeu_si256((void *)(plane + strips[s]), cells[s]);
    }
}

INLINE void dft(const int16_t *basis, const int16_t *const *frames, int taps, int32_t *real, int32_t *imaginary)
{
    __m256i sums[DFT_FRAMES][2];
    UNROLLED for (int f = 0; f < DFT_FRAMES; f++)
        sums[f][0] = sums[f][1] = _mm256_set1_epi32(DFT_ROUNDING);
    for (int tap = 0; tap < taps; tap += DFT_GROUP, basis += 2 * DFT_LANES * DFT_GROUP) {
        __m256i cosines = load(basis), sines = load(basis + DFT_LANES * DFT_GROUP);
        UNROLLED for (int f = 0; f < DFT_FRAMES; f++) {
            __m256i samples = broadcast(frames[f] + tap);
            sums[f][0] = multiply_add(sums[f][0], samples, cosines);
            sums[f][1] = multiply_add(sums[f][1], samples, sines);
        }
    }
    UNROLLED for (int f = 0; f < DFT_FRAMES; f++) {
        _mm256_storeu_si256((void *)(real + f * DFT_LANES), sums[f][0]);
        _mm256_storeu_si256((void *)(imaginary + f * DFT_LANES), sums[f][1]);
    }
}

#include "assemble.h"
#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
