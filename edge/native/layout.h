/* Puts tensors and weights into the form that a kernel reads. Failures are left in the loader. */
#pragma once

#include "kernel.h"

/* Completes a grid that has its height and width. Taps may reach as far as the border. */
void lay_out_grid(Loader *loader, const Kernel *kernel, Grid *grid, int border_rows, int border_columns);
/* Completes a tensor that has its grid and channels. */
void lay_out_tensor(Loader *loader, const Kernel *kernel, Tensor *tensor, int zero_point);

/* These complete a layer whose tensors are laid out. `weights` is (outputs, height, width, inputs). */
void lay_out_conv(Loader *loader, const Kernel *kernel, Layer *layer, const int8_t *weights);
void lay_out_dense(Loader *loader, Layer *layer, const int8_t *weights);
void lay_out_pool(Loader *loader, const Kernel *kernel, Layer *layer);
