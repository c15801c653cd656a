#include "loader.h"

#include <stdlib.h>
#include <string.h>

#define CACHE_LINE 64
/* Also keeps every offset into a block within an int32. */
#define MAX_BYTES (UINT64_C(1) << 29)

struct Block {
    Block *previous;
};

bool require(Loader *loader, bool condition, const char *error)
{
    if (!condition && !loader->error)
        loader->error = error;
    return !loader->error;
}

const int8_t *read_bytes(Loader *loader, uint64_t count)
{
    if (!require(loader, count <= (uint64_t)(loader->end - loader->next), "the description ends too soon"))
        return NULL;
    loader->next += count;
    return (const int8_t *)(loader->next - count);
}

int32_t read_int(Loader *loader, int32_t low, int32_t high, const char *error)
{
    int32_t value = low;
    const int8_t *bytes = read_bytes(loader, sizeof value);
    if (bytes)
        memcpy(&value, bytes, sizeof value);
    return require(loader, low <= value && value <= high, error) ? value : low;
}

int32_t *read_ints(Loader *loader, uint64_t count, int32_t low, int32_t high, const char *error)
{
    int32_t *values = allocate(loader, count, sizeof *values);
    for (uint64_t i = 0; i < count && !loader->error; i++)
        values[i] = read_int(loader, low, high, error);
    return loader->error ? NULL : values;
}

void *allocate(Loader *loader, uint64_t count, size_t size)
{
    if (!require(loader, count <= (MAX_BYTES - loader->allocated_bytes) / size, "it needs more than 512 MB"))
        return NULL;
    loader->allocated_bytes += count * size;
    size_t bytes = (size_t)count * size + SLACK_BYTES;
    Block *block = malloc(sizeof *block + CACHE_LINE + bytes);
    if (!require(loader, block != NULL, "there is not enough memory"))
        return NULL;
    block->previous = loader->blocks;
    loader->blocks = block;
    uint8_t *start = (uint8_t *)(block + 1);
    /* Writing the zeros maps the pages now, and not in the first step. */
    return memset(start + -(uintptr_t)start % CACHE_LINE, 0, bytes);
}

void free_blocks(Block *blocks)
{
    while (blocks) {
        Block *previous = blocks->previous;
        free(blocks);
        blocks = previous;
    }
}
