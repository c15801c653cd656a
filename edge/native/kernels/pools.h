/* Pooling, in GNU C vectors that each kernel compiles for its own instruction set. */

#define RECIPROCAL_BITS 48

INLINE void store_with_border(Value *address, Vector values, const Value *inside, Value border)
{
    Vector mask = load_vector(inside);
    values = (values & mask) | (border & ~mask);
    memcpy(address, &values, sizeof values);
}

static void fill_border(const Tensor *tensor, Value border)
{
    const Grid *grid = tensor->grid;
    const Value *inside = grid->inside;
    for (int plane = 0; plane < tensor->planes; plane++) {
        Value *values = channel_values(tensor, plane * GROUP);
        for (int i = -grid->lead; i < grid->plane - grid->lead; i++)
            values[i] = i >= 0 && inside[i] ? values[i] : border;
    }
}

INLINE Vector greater(Vector a, Vector b)
{
    Value first[VECTOR_VALUES], second[VECTOR_VALUES];
    memcpy(first, &a, sizeof a);
    memcpy(second, &b, sizeof b);
    VECTORISED for (int i = 0; i < VECTOR_VALUES; i++)
        first[i] = second[i] > first[i] ? second[i] : first[i];
    return load_vector(first);
}

INLINE Vector even_cells(Vector first, Vector second)
{
    Cells cells = {0};
#ifdef __clang__
    UNROLLED for (int i = 0; i < VECTOR_CELLS; i++)
        cells[i] = ((Cells)(2 * i < VECTOR_CELLS ? first : second))[2 * i % VECTOR_CELLS];
    return (Vector)cells;
#else
    UNROLLED for (int i = 0; i < VECTOR_CELLS; i++)
        cells[i] = (Cell)(2 * i);
    return (Vector)__builtin_shuffle((Cells)first, (Cells)second, cells);
#endif
}

/* The maxima of the windows at `vectors` × VECTOR_CELLS consecutive pixels. */
INLINE void window_maxima(const Value *pixels, const int32_t *taps, int tap_count, Vector *maxima, const int vectors)
{
    UNROLLED for (int v = 0; v < vectors; v++)
        maxima[v] = load_vector(bytes_after(pixels + v * VECTOR_VALUES, taps[0]));
    for (int tap = 1; tap < tap_count; tap++)
        UNROLLED for (int v = 0; v < vectors; v++)
            maxima[v] = greater(maxima[v], load_vector(bytes_after(pixels + v * VECTOR_VALUES, taps[tap])));
}

INLINE void max_pool_planes(const Layer *layer, const int32_t *restrict taps, int tap_count, int stride)
{
    const Grid from = *layer->source->grid, to = *layer->output->grid;
    int planes = layer->source->planes, row_distance = layer->rows.stride * from.pitch;
    Value blank = (Value)layer->source->blank;
    for (int plane = 0; plane < planes; plane++) {
        const Value *source = channel_values(layer->source, plane * GROUP), *inside = to.inside;
        Value *output = channel_values(layer->output, plane * GROUP);
        for (int y = 0; y < to.height; y++, output += to.pitch, inside += to.pitch) {
            Vector maxima[2];
            /* A vector that runs into the next row is overwritten when that row's turn comes. */
            for (int i = 0; stride == 2 && i < to.width * GROUP; i += VECTOR_VALUES) {
                window_maxima(source + y * row_distance + 2 * i, taps, tap_count, maxima, 2);
                store_with_border(output + i, even_cells(maxima[0], maxima[1]), inside + i, blank);
            }
            for (int i = 0; stride == 1 && i < to.width * GROUP; i += VECTOR_VALUES) {
                window_maxima(source + y * row_distance + i, taps, tap_count, maxima, 1);
                store_with_border(output + i, maxima[0], inside + i, blank);
            }
            for (int i = 0; stride > 2 && i < to.width * GROUP; i += GROUP) {
                window_maxima(source + y * row_distance + stride * i, taps, tap_count, maxima, 1);
                memcpy(output + i, maxima, sizeof(Cell));
            }
        }
    }
}

static void max_pool(const Layer *layer)
{
    const Tensor *source = layer->source;
    int stride = layer->columns.stride;
    if (!source->blank_is_least)
        fill_border(source, (Value)(INT8_MIN + source->offset));
    /* The pools of Mega Blocks, 3×3 and 1×3, get unrolled copies. */
    if (stride == 2 && layer->tap_count == 9)
        max_pool_planes(layer, layer->taps, 9, 2);
    else if (stride == 2 && layer->tap_count == 3)
        max_pool_planes(layer, layer->taps, 3, 2);
    else
        max_pool_planes(layer, layer->taps, layer->tap_count, stride);
    if (!source->blank_is_least)
        fill_border(source, (Value)source->blank);
}

static void average_pool(const Layer *layer)
{
    const Grid from = *layer->source->grid, to = *layer->output->grid;
    const int32_t *taps = layer->taps;
    int count = layer->tap_count, offset = layer->source->offset;
    int row_distance = layer->rows.stride * from.pitch, stride = layer->columns.stride;
    /* Exact, as a sum is below 2^28 and the count at most 2^20. */
    uint64_t reciprocal = ((UINT64_C(1) << RECIPROCAL_BITS) + count - 1) / count;
    for (int plane = 0; plane < layer->output->planes; plane++) {
        const Value *source = channel_values(layer->source, plane * GROUP);
        Value *output = channel_values(layer->output, plane * GROUP);
        for (int y = 0; y < to.height; y++)
            for (int x = 0; x < to.width * GROUP; x += GROUP) {
                int32_t sums[GROUP] = {0};
#pragma GCC unroll 4
                for (int tap = 0; tap < count; tap++) {
                    const Value *cell = bytes_after(source + y * row_distance + x * stride, taps[tap]);
                    UNROLLED for (int i = 0; i < GROUP; i++)
                        sums[i] += cell[i];
                }
                UNROLLED for (int i = 0; i < GROUP; i++) {
                    int32_t sum = sums[i] - offset * count, sign = sum >> 31;
                    uint32_t rounded = (sum ^ sign) - sign + count / 2; /* ties go away from zero */
                    int32_t size = (int32_t)(rounded * reciprocal >> RECIPROCAL_BITS);
                    output[y * to.pitch + x + i] = (Value)((size ^ sign) - sign + offset);
                }
            }
    }
}
