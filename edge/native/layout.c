#include "layout.h"

#include <string.h>

static int value_bytes(const Kernel *kernel) { return kernel->storage == CENTRED_INT16 ? 2 : 1; }

static void put(const Kernel *kernel, void *values, size_t index, int value)
{
    if (value_bytes(kernel) == 2)
        ((int16_t *)values)[index] = (int16_t)value;
    else
        ((uint8_t *)values)[index] = (uint8_t)value;
}

/* Each strip starts at the first pixel that is not yet covered, which makes for the fewest strips. */
static void cover_with_strips(Loader *loader, const Kernel *kernel, Grid *grid)
{
    int pitch = grid->pitch / kernel->group, count = 0;
    int most = grid->height * divide_up(grid->width, kernel->strip_cells) + kernel->tile_strips;
    if (!(grid->strips = allocate(loader, most, sizeof *grid->strips)))
        return;
    for (int cell = 0; cell < grid->height * pitch;) {
        grid->strips[count++] = cell * kernel->group;
        cell += kernel->strip_cells;
        if (cell % pitch >= grid->width)
            cell = round_up(cell, pitch);
    }
    for (; count % kernel->tile_strips; count++)
        grid->strips[count] = grid->strips[count - 1];
    grid->strip_count = count;
}

void lay_out_grid(Loader *loader, const Kernel *kernel, Grid *grid, int border_rows, int border_columns)
{
    /* The border after one row is also the border before the next. */
    int64_t pitch = grid->width + border_columns, lead = border_rows * pitch + border_columns;
    int64_t cells = 2 * lead + grid->height * pitch + kernel->strip_cells;
    size_t cell_bytes = kernel->group * value_bytes(kernel);
    uint8_t *inside = allocate(loader, cells, cell_bytes);
    if (!inside)
        return;
    for (int row = 0; row < grid->height; row++)
        memset(inside + row * pitch * cell_bytes, 0xff, grid->width * cell_bytes);
    grid->inside = inside;
    grid->pitch = (int)pitch * kernel->group;
    grid->lead = (int)lead * kernel->group;
    grid->plane = (int)cells * kernel->group;
    cover_with_strips(loader, kernel, grid);
}

void lay_out_tensor(Loader *loader, const Kernel *kernel, Tensor *tensor, int zero_point)
{
    tensor->planes = divide_up(tensor->channels, kernel->group);
    tensor->offset = kernel->storage == CENTRED_INT16 ? -zero_point : kernel->storage == UNSIGNED_INT8 ? 128 : 0;
    tensor->blank = zero_point + tensor->offset;
    uint64_t count = (uint64_t)tensor->planes * tensor->grid->plane;
    uint8_t *values = allocate(loader, count, value_bytes(kernel));
    if (!values)
        return;
    for (size_t i = 0; tensor->blank && i < count; i++)
        put(kernel, values, i, tensor->blank);
    tensor->values = values + tensor->grid->lead * value_bytes(kernel);
}

static void list_taps(Loader *loader, const Kernel *kernel, Layer *layer, int planes, int multiple)
{
    const Grid *grid = layer->source->grid;
    const Span rows = layer->rows, columns = layer->columns;
    int count = rows.size * ((planes - 1) * columns.size + divide_up(columns.size, layer->fold));
    layer->tap_count = round_up(count, multiple);
    int32_t *tap = layer->taps = allocate(loader, layer->tap_count, sizeof *tap);
    for (int plane = 0; tap && plane < planes; plane++)
        for (int y = -rows.before; y < rows.size - rows.before; y++)
            for (int x = -columns.before; x < columns.size - columns.before; x += plane == planes - 1 ? layer->fold : 1)
                *tap++ = (plane * grid->plane + y * grid->pitch + x * kernel->group) * value_bytes(kernel);
}

/* Lets a kernel multiply values as they are stored. Sums may wrap on the way, but the whole fits an int32. */
static void fold_into_bias(Layer *layer, const int8_t *weights, int fan_in, int blank)
{
    for (int output = 0; output < layer->output->channels; output++) {
        int32_t sum = 0;
        for (int i = 0; i < fan_in; i++)
            sum += *weights++;
        layer->bias[output] -= sum * blank;
    }
}

/* Shares the outputs evenly between as few tiles as will do. Each tile but the last fills whole cells. */
static int next_tile_outputs(const Kernel *kernel, int remaining)
{
    if (remaining <= kernel->tile_outputs)
        return remaining;
    int most = kernel->tile_outputs / kernel->group * kernel->group;
    int tiles = 1 + divide_up(remaining - kernel->tile_outputs, most);
    return min_int(most, round_up(remaining / tiles, kernel->group));
}

static const void *pack_tile(Loader *loader, const Kernel *kernel, const Layer *layer, const Tile *tile,
                             const int8_t *weights)
{
    int group = kernel->group, inputs = layer->source->channels, height = layer->rows.size, width = layer->columns.size;
    void *packed = allocate(loader, (uint64_t)layer->tap_count * tile->outputs * group, value_bytes(kernel));
    weights += (size_t)tile->first * height * width * inputs;
    for (int output = 0; packed && output < tile->outputs; output++)
        for (int y = 0; y < height; y++)
            for (int x = 0; x < width; x++)
                for (int input = 0; input < inputs; input++) {
                    int plane = input / group, fold = plane == layer->source->planes - 1 ? layer->fold : 1;
                    int tap = plane * height * width + y * divide_up(width, fold) + x / fold;
                    int place = x % fold * (group / fold) + input % group;
                    put(kernel, packed, (tap * tile->outputs + output) * group + place, *weights++);
                }
    return packed;
}

void lay_out_conv(Loader *loader, const Kernel *kernel, Layer *layer, const int8_t *weights)
{
    const Tensor *source = layer->source;
    int outputs = layer->output->channels, leftover = (source->channels - 1) % kernel->group + 1;
    layer->fold = layer->columns.size > 1 ? kernel->group / leftover : 1;
    list_taps(loader, kernel, layer, source->planes, kernel->tile_taps);
    if (!(layer->tiles = allocate(loader, divide_up(outputs, kernel->group), sizeof *layer->tiles)))
        return;
    for (int first = 0; first < outputs;) {
        Tile *tile = &layer->tiles[layer->tile_count++];
        tile->first = first;
        tile->outputs = next_tile_outputs(kernel, outputs - first);
        tile->weights = pack_tile(loader, kernel, layer, tile, weights);
        first += tile->outputs;
    }
    fold_into_bias(layer, weights, layer->rows.size * layer->columns.size * source->channels, source->blank);
}

void lay_out_dense(Loader *loader, Layer *layer, const int8_t *weights)
{
    const Tensor *source = layer->source;
    int fan_in = source->grid->height * source->grid->width * source->channels, outputs = layer->output->channels;
    layer->inputs = round_up(fan_in, DENSE_CHUNK);
    layer->flat = allocate(loader, layer->inputs, sizeof *layer->flat);
    layer->results = allocate(loader, outputs, sizeof *layer->results);
    layer->weights = allocate(loader, (uint64_t)outputs * layer->inputs, sizeof *layer->weights);
    if (loader->error)
        return;
    for (int output = 0; output < outputs; output++)
        for (int i = 0; i < fan_in; i++)
            layer->weights[output * layer->inputs + i] = weights[output * fan_in + i];
    fold_into_bias(layer, weights, fan_in, source->blank - source->offset);
}

void lay_out_pool(Loader *loader, const Kernel *kernel, Layer *layer)
{
    layer->fold = 1;
    list_taps(loader, kernel, layer, 1, 1);
}
