/* The layers, in plain C that each kernel compiles for its own instruction set and its own Value. */

#define VECTOR_VALUES ((int)(VECTOR_BYTES / sizeof(Value)))
typedef Value Vector __attribute__((vector_size(VECTOR_BYTES)));

INLINE Value *channel_values(const Tensor *tensor, int channel)
{
    return (Value *)tensor->values + channel / GROUP * tensor->grid->plane + channel % GROUP;
}

static void place(const Image *image, const Tensor *tensor)
{
    const Grid grid = *tensor->grid;
    int offset = tensor->offset, column_stride = image->column_stride;
    for (int channel = 0; channel < tensor->channels; channel++)
        for (int y = 0; y < grid.height; y++) {
            const int8_t *restrict from = image->values + channel * image->channel_stride + y * image->row_stride;
            Value *restrict to = channel_values(tensor, channel) + y * grid.pitch;
#pragma GCC unroll 4
            for (int x = 0; x < grid.width; x++)
                to[x * GROUP] = (Value)(from[x * column_stride] + offset);
        }
}

/* One copy of the tile for each number of outputs, so that each keeps its sums in registers. */
#define TILE_CASE(outputs)                                                                                             \
    case outputs:                                                                                                      \
        if (outputs <= TILE_OUTPUTS)                                                                                   \
            for (int strip = 0; strip < grid->strip_count; strip += TILE_STRIPS)                                       \
                convolve_tile(layer, tile, grid->strips + strip, outputs <= TILE_OUTPUTS ? outputs : 1);               \
        break;

static void convolve(const Layer *layer)
{
    const Grid *grid = layer->output->grid;
    for (const Tile *tile = layer->tiles; tile < layer->tiles + layer->tile_count; tile++)
        switch (tile->outputs) {
            TILE_CASE(1) TILE_CASE(2) TILE_CASE(3) TILE_CASE(4) TILE_CASE(5) TILE_CASE(6)
            TILE_CASE(7) TILE_CASE(8) TILE_CASE(9) TILE_CASE(10) TILE_CASE(11) TILE_CASE(12)
        }
}

static void flatten(const Tensor *tensor, int8_t *restrict flat)
{
    const Grid grid = *tensor->grid;
    int channels = tensor->channels, offset = tensor->offset;
    for (int y = 0; y < grid.height; y++)
        for (int x = 0; x < grid.width; x++) {
            const Value *pixel = (const Value *)tensor->values + y * grid.pitch + x * GROUP;
            int channel = 0;
            for (; channel + GROUP <= channels; channel += GROUP, pixel += grid.plane)
                for (int i = 0; i < GROUP; i++)
                    *flat++ = (int8_t)(pixel[i] - offset);
            for (int i = 0; i < channels % GROUP; i++)
                *flat++ = (int8_t)(pixel[i] - offset);
        }
}

static void dense(const Layer *layer)
{
    const Tensor *tensor = layer->output;
    int inputs = layer->inputs & -DENSE_CHUNK;
    flatten(layer->source, layer->flat);
    for (int output = 0; output < tensor->channels; output++) {
        const int16_t *weights = layer->weights + output * inputs;
        int32_t sum = 0;
        for (int i = 0; i < inputs; i++)
            sum += layer->flat[i] * weights[i];
        int value = clamp(requantise(layer, output, sum + layer->bias[output]) + tensor->blank, layer->low, layer->high);
        *channel_values(tensor, output) = (Value)value;
        layer->results[output] = (int8_t)(value - tensor->offset);
    }
}

/* Two blanks add up to a blank, so this runs straight through the borders. */
static void add(const Layer *layer)
{
    const Tensor *tensor = layer->output;
    const Grid grid = *tensor->grid;
    int32_t first = layer->multipliers[0], second = layer->multipliers[1], low = layer->low, high = layer->high;
    int32_t constant = (1 << (ADD_BITS - 1)) + tensor->blank * (1 << ADD_BITS) - layer->source->blank * first -
                       layer->other->blank * second;
    int count = grid.height * grid.pitch;
    for (int plane = 0; plane < tensor->planes; plane++) {
        const Value *source = channel_values(layer->source, plane * GROUP);
        const Value *other = channel_values(layer->other, plane * GROUP);
        Value *restrict output = channel_values(tensor, plane * GROUP);
        for (int i = 0; i < count; i++)
            output[i] = (Value)clamp((source[i] * first + other[i] * second + constant) >> ADD_BITS, low, high);
    }
}

/* Writes the greatest of `count` runs of values, `distance` apart. It overruns `length` by less than a vector. */
INLINE void greatest_of_runs(Value *to, const Value *from, int length, int count, int distance)
{
    for (int i = 0; i < length; i += VECTOR_VALUES) {
        Vector best, next;
        memcpy(&best, from + i, sizeof best);
        for (int run = 1; run < count; run++) {
            memcpy(&next, from + i + run * distance, sizeof next);
            VECTORISED for (int lane = 0; lane < VECTOR_VALUES; lane++)
                best[lane] = next[lane] > best[lane] ? next[lane] : best[lane];
        }
        memcpy(to + i, &best, sizeof best);
    }
}

static void max_pool(const Layer *layer)
{
    const Grid from = *layer->source->grid, to = *layer->output->grid;
    const Span rows = layer->rows, columns = layer->columns;
    int pitch = layer->scratch_pitch, width = from.width * GROUP, before = columns.before * GROUP;
    Value *scratch = layer->scratch;
    for (int plane = 0; plane < layer->output->planes; plane++) {
        const Value *source = channel_values(layer->source, plane * GROUP);
        Value *output = channel_values(layer->output, plane * GROUP);
        for (int y = 0; y < to.height; y++) {
            int top = max_int(y * rows.stride - rows.before, 0);
            int bottom = min_int(y * rows.stride - rows.before + rows.size, from.height);
            greatest_of_runs(scratch + y * pitch + before, source + top * from.pitch, width, bottom - top, from.pitch);
        }
        /* Repeating the edge changes no maximum. */
        for (int i = 0; i < before; i += GROUP)
            for (Value *row = scratch; row < scratch + to.height * pitch; row += pitch)
                memcpy(row + i, row + before, GROUP * sizeof *row);
        for (int i = before + width; i < pitch; i += GROUP)
            for (Value *row = scratch; row < scratch + to.height * pitch; row += pitch)
                memcpy(row + i, row + before + width - GROUP, GROUP * sizeof *row);
        greatest_of_runs(scratch, scratch, to.height * pitch, columns.size, GROUP);
        for (int y = 0; y < to.height; y++)
#pragma GCC unroll 4
            for (int x = 0; x < to.width; x++)
                memcpy(output + y * to.pitch + x * GROUP, scratch + y * pitch + x * columns.stride * GROUP,
                       GROUP * sizeof *output);
    }
}

#define SUM_LANES (VECTOR_BYTES / 2)

static void sum_rows(int32_t *restrict sums, const Value *restrict values, int length, int count, int pitch)
{
    for (int i = 0; i < length; i += SUM_LANES) {
        int32_t totals[SUM_LANES] = {0};
        for (int row = 0; row < count; row++)
            VECTORISED for (int lane = 0; lane < SUM_LANES; lane++)
                totals[lane] += values[row * pitch + i + lane];
        memcpy(sums + i, totals, sizeof totals);
    }
}

static void average_pool(const Layer *layer)
{
    const Grid from = *layer->source->grid, to = *layer->output->grid;
    const Span rows = layer->rows, columns = layer->columns;
    int count = rows.size * columns.size, offset = layer->source->offset;
    int32_t *sums = layer->scratch;
    for (int plane = 0; plane < layer->output->planes; plane++) {
        const Value *source = channel_values(layer->source, plane * GROUP);
        Value *output = channel_values(layer->output, plane * GROUP);
        for (int y = 0; y < to.height; y++) {
            sum_rows(sums, source + y * rows.stride * from.pitch, from.width * GROUP, rows.size, from.pitch);
            for (int x = 0; x < to.width; x++) {
                int32_t totals[GROUP] = {0};
                for (int column = 0; column < columns.size; column++)
                    for (int i = 0; i < GROUP; i++)
                        totals[i] += sums[(x * columns.stride + column) * GROUP + i];
                for (int i = 0; i < GROUP; i++) {
                    int32_t total = totals[i] - offset * count;
                    total += total < 0 ? -(count / 2) : count / 2;
                    output[y * to.pitch + x * GROUP + i] = (Value)(total / count + offset);
                }
            }
        }
    }
}
