/* From microvolts to images. It equals edge/frontend/reference.py bit for bit, and takes its names from there. */
#pragma once

#include "network.h"

#define STEP_SAMPLES 50
#define MAINS_FREQUENCIES 2
#define INPUT_LIMIT ((1 << 29) - 1)
#define MAX_CHANNELS 128
#define MIXING_BITS 12

enum { MISSING, RAILED, FLAT, ARTEFACT, MAINS, FAULT_KINDS };

typedef struct {
    int column;
    int32_t low_rail, high_rail;
    int32_t last;
    bool missing;     /* in this step */
    uint8_t faults;   /* of the latest whole step */
    int32_t *samples; /* Q8, of this step */
} Electrode;

typedef struct {
    const Electrode *plus, *minus; /* `minus` may be NULL */
    int32_t *inputs;               /* Q8: the resampler's history, then this step */
    int64_t baselines[2];
    int16_t signal[STEP_SAMPLES]; /* Q6, of this step, before the mix */
    const int32_t *mixing;        /* Q12, a weight for each channel's signal */
    int16_t *window;              /* Q6 */
    int held[MAINS]; /* for how many more steps each kind of fault marks the channel */
} Channel;

typedef struct {
    int up, down, phases, length;
    const int32_t *taps;
    int remainder; /* where this step's first output lies between two inputs, in 1/up */
} Resampler;

typedef struct {
    const Kernel *kernel;
    Block *blocks;
    int columns, electrode_count, channel_count, frequencies;
    int window_samples, memory_steps, hold_steps;
    int alpha, flat_limit, artefact_limit, mains_margin;
    int new_frames; /* in each step; the others are those of the step before */
    Electrode *electrodes;
    Channel *channels;
    Resampler resampler;
    Spectrogram spectrogram;
    int32_t *mean; /* (channels, frequencies) */
    int good_windows;
    int waiting; /* samples of this step so far */

    /* The latest window. */
    int64_t steps;
    uint8_t faults[MAX_CHANNELS];
    Image image;
} FrontEnd;

/* Checks every size and limit of a plan, and takes all memory. On failure: NULL, and `error`. */
FrontEnd *load_front_end(const Kernel *kernel, const void *description, size_t size, const char **error);
void free_front_end(FrontEnd *front_end);

/* Rows of `columns` doubles, which need not be aligned. */
typedef struct {
    const uint8_t *next;
    size_t rows;
} Samples;

bool makes_image_for(const FrontEnd *front_end, const Network *network);

/* Takes samples until they complete a window, and returns true; or until there are none left. */
bool next_window(FrontEnd *front_end, Samples *samples);
/* Writes the latest image as (frequencies, frames, channels). */
void copy_image(const FrontEnd *front_end, int8_t *image);
