/* The int8 network. It equals edge/engines/reference.py bit for bit. */
#pragma once

#include "kernel.h"

#define MAX_LAYERS 128

typedef struct {
    const Kernel *kernel;
    Block *blocks;
    int layer_count;
    Layer *layers;
    Tensor *tensors; /* the image, then each layer's output */
    int logit_count, feature_count;
    int8_t *logits, *features; /* of the latest run */
} Network;

/* Checks every shape and size, packs the weights for `kernel` and takes all memory. On failure: NULL, and `error`. */
Network *load_network(const Kernel *kernel, const void *description, size_t size, const char **error);
void free_network(Network *network);

void run_network(const Network *network, const Image *image);
