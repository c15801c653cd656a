"""The C core, built as `_core`. `kernel.h` explains its layout; `edge.engines.native` is its Python side."""
