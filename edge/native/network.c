/* Loads a network in two passes: the first reads and checks it, and the second lays it out for a kernel. */
#include "network.h"

#include "layout.h"

/* The limits of edge/graph.py, which keep every sum inside an int32. */
#define MAX_TENSOR_SIZE (1 << 22)
#define MAX_FAN_IN (1 << 15)
#define MAX_BIAS ((1 << 30) - 1)
#define MAX_ADD_MULTIPLIER (32 << ADD_BITS)
#define MAX_POOL_SIZE 1024

/* What the first pass learns for the second. */
typedef struct {
    Loader loader;
    Network *network;
    Grid *grids;
    int grid_count;
    int border_rows[MAX_LAYERS + 1], border_columns[MAX_LAYERS + 1]; /* of each grid */
    int zero_points[MAX_LAYERS + 1];                                 /* of each tensor */
    const int8_t *weights[MAX_LAYERS];
    bool relu[MAX_LAYERS];
} Draft;

static void shape_tensor(Draft *draft, int index, int height, int width, int channels)
{
    bool fits = height > 0 && width > 0 && (int64_t)height * width <= MAX_TENSOR_SIZE / channels;
    if (!require(&draft->loader, fits, "a tensor is empty or too large"))
        return;
    Grid *grid = draft->grids;
    while (grid < draft->grids + draft->grid_count && (grid->height != height || grid->width != width))
        grid++;
    if (grid == draft->grids + draft->grid_count)
        draft->grids[draft->grid_count++] = (Grid){.height = height, .width = width};
    draft->network->tensors[index] = (Tensor){.grid = grid, .channels = channels};
}

static int read_size(Loader *loader) { return read_int(loader, 1, MAX_TENSOR_SIZE, "a size is out of range"); }
static int read_zero_point(Loader *loader) { return read_int(loader, -128, 127, "a zero point is no int8"); }

static const Tensor *read_source(Draft *draft, int index)
{
    return draft->network->tensors + read_int(&draft->loader, 0, index, "a layer's source does not exist yet");
}

static void read_output_range(Draft *draft, int index)
{
    draft->zero_points[index + 1] = read_zero_point(&draft->loader);
    draft->relu[index] = read_int(&draft->loader, 0, 1, "ReLU is neither on nor off");
}

static void read_weights(Draft *draft, int index, int outputs, int64_t fan_in)
{
    Loader *loader = &draft->loader;
    Layer *layer = &draft->network->layers[index];
    if (!require(loader, fan_in <= MAX_FAN_IN, "a layer has too many inputs for its accumulator"))
        return;
    const int8_t *weights = draft->weights[index] = read_bytes(loader, outputs * fan_in);
    layer->bias = read_ints(loader, outputs, -MAX_BIAS, MAX_BIAS, "a bias could overflow the accumulator");
    layer->multipliers = read_ints(loader, outputs, 0, INT32_MAX, "a multiplier is negative");
    layer->shifts = read_ints(loader, outputs, 32, 62, "a shift is out of range");
    layer->roundings = allocate(loader, outputs, sizeof *layer->roundings);
    if (loader->error)
        return;
    for (int64_t i = 0; i < outputs * fan_in; i++)
        require(loader, weights[i] >= -127, "a weight is -128");
    for (int output = 0; output < outputs; output++) {
        layer->roundings[output] = INT64_C(1) << (layer->shifts[output] - 1);
        layer->shifts[output] -= 32;
    }
}

static void widen_border(Draft *draft, const Layer *layer)
{
    ptrdiff_t grid = layer->source->grid - draft->grids;
    draft->border_rows[grid] = max_int(draft->border_rows[grid], layer->rows.after);
    draft->border_columns[grid] = max_int(draft->border_columns[grid], layer->columns.after);
}

static void read_conv(Draft *draft, int index, Layer *layer)
{
    Loader *loader = &draft->loader;
    const Grid *grid = layer->source->grid;
    read_output_range(draft, index);
    int outputs = read_size(loader);
    int height = read_int(loader, 1, MAX_FAN_IN, "a kernel's height is out of range");
    int width = read_int(loader, 1, MAX_FAN_IN, "a kernel's width is out of range");
    require(loader, height % 2 && width % 2, "a kernel's size is even");
    require(loader, read_size(loader) == layer->source->channels, "weights do not fit their input");
    read_weights(draft, index, outputs, (int64_t)height * width * layer->source->channels);
    shape_tensor(draft, index + 1, grid->height, grid->width, outputs);
    layer->rows = (Span){height, 1, height / 2, height / 2};
    layer->columns = (Span){width, 1, width / 2, width / 2};
}

static int tensor_size(const Tensor *tensor) { return tensor->grid->height * tensor->grid->width * tensor->channels; }

static void read_dense(Draft *draft, int index, Layer *layer)
{
    read_output_range(draft, index);
    int outputs = read_size(&draft->loader), inputs = read_size(&draft->loader);
    require(&draft->loader, inputs == tensor_size(layer->source), "weights do not fit their input");
    read_weights(draft, index, outputs, inputs);
    shape_tensor(draft, index + 1, 1, 1, outputs);
}

static void read_add(Draft *draft, int index, Layer *layer)
{
    const Tensor *source = layer->source;
    read_output_range(draft, index);
    const Tensor *other = layer->other = read_source(draft, index);
    bool alike = other->grid == source->grid && other->channels == source->channels;
    require(&draft->loader, alike, "summands differ in shape");
    layer->multipliers = read_ints(&draft->loader, 2, 0, MAX_ADD_MULTIPLIER, "a summand's multiplier is out of range");
    shape_tensor(draft, index + 1, source->grid->height, source->grid->width, source->channels);
}

/* Returns the number of outputs along the axis. */
static int read_span(Loader *loader, Span *span, int length, bool padded)
{
    span->size = read_int(loader, 1, MAX_POOL_SIZE, "a pool's size is out of range");
    span->stride = read_int(loader, 1, MAX_POOL_SIZE, "a pool's stride is out of range");
    if (!padded)
        return length < span->size ? 0 : (length - span->size) / span->stride + 1;
    int outputs = divide_up(length, span->stride);
    int padding = max_int((outputs - 1) * span->stride + span->size - length, 0);
    span->before = padding / 2;
    span->after = padding - span->before;
    return outputs;
}

static void read_pool(Draft *draft, int index, Layer *layer)
{
    const Tensor *source = layer->source;
    int height = read_span(&draft->loader, &layer->rows, source->grid->height, layer->kind == MAX_POOL);
    int width = read_span(&draft->loader, &layer->columns, source->grid->width, layer->kind == MAX_POOL);
    draft->zero_points[index + 1] = draft->zero_points[source - draft->network->tensors];
    shape_tensor(draft, index + 1, height, width, source->channels);
}

static void read_graph(Draft *draft)
{
    static void (*const readers[LAYER_KINDS])(Draft *, int, Layer *) = {
        [CONV] = read_conv, [DENSE] = read_dense, [ADD] = read_add, [MAX_POOL] = read_pool, [AVERAGE_POOL] = read_pool};
    Loader *loader = &draft->loader;
    Network *network = draft->network;
    int count = network->layer_count = read_int(loader, 1, MAX_LAYERS, "the number of layers is out of range");
    network->layers = allocate(loader, count, sizeof *network->layers);
    network->tensors = allocate(loader, count + 1, sizeof *network->tensors);
    draft->grids = allocate(loader, count + 1, sizeof *draft->grids);
    int height = read_size(loader), width = read_size(loader), channels = read_size(loader);
    draft->zero_points[0] = read_zero_point(loader);
    shape_tensor(draft, 0, height, width, channels);
    for (int index = 0; index < count && !loader->error; index++) {
        Layer *layer = &network->layers[index];
        layer->kind = read_int(loader, 0, LAYER_KINDS - 1, "a layer is of an unknown kind");
        layer->source = read_source(draft, index);
        layer->output = &network->tensors[index + 1];
        readers[layer->kind](draft, index, layer);
        widen_border(draft, layer);
    }
    if (require(loader, loader->next == loader->end, "the description goes on after its end"))
        require(loader, network->layers[count - 1].kind == DENSE, "the last layer is not dense");
}

static void lay_out(Draft *draft)
{
    Loader *loader = &draft->loader;
    Network *network = draft->network;
    const Kernel *kernel = network->kernel;
    for (int i = 0; i < draft->grid_count; i++)
        lay_out_grid(loader, kernel, &draft->grids[i], draft->border_rows[i], draft->border_columns[i]);
    for (int i = 0; i <= network->layer_count; i++)
        lay_out_tensor(loader, kernel, &network->tensors[i], draft->zero_points[i]);
    for (int i = 0; i < network->layer_count; i++) {
        Layer *layer = &network->layers[i];
        layer->low = draft->relu[i] ? layer->output->blank : INT8_MIN + layer->output->offset;
        layer->high = INT8_MAX + layer->output->offset;
        bool keeps_least = (layer->kind == MAX_POOL || layer->kind == AVERAGE_POOL) && layer->source->blank_is_least;
        network->tensors[i + 1].blank_is_least = keeps_least || layer->low == layer->output->blank;
        if (layer->kind == CONV)
            lay_out_conv(loader, kernel, layer, draft->weights[i]);
        else if (layer->kind == DENSE)
            lay_out_dense(loader, layer, draft->weights[i]);
        else if (layer->kind != ADD)
            lay_out_pool(loader, kernel, layer);
    }
    const Layer *last = &network->layers[network->layer_count - 1];
    network->feature_count = tensor_size(last->source);
    network->features = last->flat;
    network->logit_count = last->output->channels;
    network->logits = last->results;
}

Network *load_network(const Kernel *kernel, const void *description, size_t size, const char **error)
{
    Draft draft = {.loader = {.next = description, .end = (const uint8_t *)description + size}};
    if ((draft.network = allocate(&draft.loader, 1, sizeof *draft.network))) {
        draft.network->kernel = kernel;
        read_graph(&draft);
    }
    if (!draft.loader.error)
        lay_out(&draft);
    if ((*error = draft.loader.error)) {
        free_blocks(draft.loader.blocks);
        return NULL;
    }
    draft.network->blocks = draft.loader.blocks;
    return draft.network;
}

void free_network(Network *network)
{
    if (network)
        free_blocks(network->blocks);
}

void run_network(const Network *network, const Image *image)
{
    network->kernel->place(image, network->tensors);
    for (const Layer *layer = network->layers; layer < network->layers + network->layer_count; layer++)
        network->kernel->run[layer->kind](layer);
}
