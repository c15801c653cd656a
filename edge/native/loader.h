/* Reading a description (see description.py) without trusting it, and the memory of what is built from it.
 *
 * The first failure sticks: after it, numbers read as their lowest allowed value and pointers as NULL. So a caller
 * checks `error` before it follows a pointer, and need not check each number.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Every block is zeroed, starts on a cache line, and may be read and written this far past its end. */
#define SLACK_BYTES 64

typedef struct Block Block;

typedef struct {
    const uint8_t *next, *end;
    const char *error;
    Block *blocks;
    uint64_t allocated_bytes;
} Loader;

/* Returns `condition` unless something has failed already. */
bool require(Loader *loader, bool condition, const char *error);
const int8_t *read_bytes(Loader *loader, uint64_t count);
int32_t read_int(Loader *loader, int32_t low, int32_t high, const char *error);
int32_t *read_ints(Loader *loader, uint64_t count, int32_t low, int32_t high, const char *error);

void *allocate(Loader *loader, uint64_t count, size_t size);
void free_blocks(Block *blocks);

static inline int min_int(int a, int b) { return a < b ? a : b; }
static inline int max_int(int a, int b) { return a > b ? a : b; }
static inline int clamp(int value, int low, int high) { return min_int(max_int(value, low), high); }
static inline int divide_up(int value, int divisor) { return (value + divisor - 1) / divisor; }
static inline int round_up(int value, int multiple) { return divide_up(value, multiple) * multiple; }
