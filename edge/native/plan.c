/* Loads a front end from the description of its plan. */
#include <stdlib.h>

#include "frontend.h"

/* The limits of edge/frontend/settings.py and resample.py. */
#define MAX_WINDOW_SAMPLES 2500
#define MAX_FRAME_SAMPLES 512
#define MAX_FREQUENCIES 256
#define MAX_MEMORY_STEPS 65536
#define MAX_UP 250000
#define MAX_DOWN 32768000
#define MAX_PHASES 256
#define MAX_RESAMPLER_TAPS 2048
#define MAX_DECIMATION 132
#define TAP_ONE (1 << 20)

static int read_setting(Loader *loader, int low, int high)
{
    return read_int(loader, low, high, "a setting of the front end is out of range");
}

static void check_row_sums(Loader *loader, const int32_t *values, int rows, int length, int64_t limit)
{
    for (int row = 0; row < rows && !loader->error; row++) {
        int64_t sum = 0;
        for (int i = 0; i < length; i++)
            sum += abs(*values++);
        require(loader, sum < limit, "a filter's gain could overflow its sums");
    }
}

static void read_resampler(Loader *loader, Resampler *resampler)
{
    int up = resampler->up = read_setting(loader, 1, MAX_UP);
    resampler->down = read_setting(loader, divide_up(up, 3), min_int(up * MAX_DECIMATION, MAX_DOWN));
    int phases = resampler->phases = read_setting(loader, 1, MAX_PHASES);
    int length = resampler->length = read_setting(loader, 1, MAX_RESAMPLER_TAPS);
    resampler->taps = read_ints(loader, phases * length, -2 * TAP_ONE, 2 * TAP_ONE, "a resampler's tap is too large");
    check_row_sums(loader, resampler->taps, phases, length, 2 * TAP_ONE);
    if (!loader->error && length == 1)
        require(loader, up == resampler->down && resampler->taps[0] == TAP_ONE, "a single tap cannot resample");
}

static void read_montage(Loader *loader, FrontEnd *front_end)
{
    int step_inputs = divide_up(STEP_SAMPLES * front_end->resampler.down, front_end->resampler.up);
    front_end->columns = read_setting(loader, 1, 1 << 20);
    int count = front_end->electrode_count = read_setting(loader, 1, 2 * MAX_CHANNELS);
    front_end->electrodes = allocate(loader, count, sizeof *front_end->electrodes);
    for (int i = 0; i < count && !loader->error; i++) {
        Electrode *electrode = &front_end->electrodes[i];
        electrode->column = read_int(loader, 0, front_end->columns - 1, "an electrode's column does not exist");
        electrode->low_rail = read_setting(loader, -INPUT_LIMIT, INPUT_LIMIT);
        electrode->high_rail = read_setting(loader, -INPUT_LIMIT, INPUT_LIMIT);
        electrode->samples = allocate(loader, step_inputs, sizeof *electrode->samples);
    }
    front_end->channels = allocate(loader, front_end->channel_count, sizeof *front_end->channels);
    for (int i = 0; i < front_end->channel_count && !loader->error; i++) {
        Channel *channel = &front_end->channels[i];
        channel->plus = &front_end->electrodes[read_int(loader, 0, count - 1, "a channel's electrode does not exist")];
        int minus = read_int(loader, -1, count - 1, "a channel's electrode does not exist");
        channel->minus = minus < 0 ? NULL : &front_end->electrodes[minus];
        channel->inputs = allocate(loader, front_end->resampler.length + step_inputs, sizeof *channel->inputs);
    }
}

static void read_mixing(Loader *loader, FrontEnd *front_end)
{
    int count = front_end->channel_count;
    const int32_t *matrix = read_ints(loader, count * count, -INT16_MAX, INT16_MAX, "the mix is no int16");
    check_row_sums(loader, matrix, count, count, 1 << 15);
    for (int i = 0; i < count && !loader->error; i++)
        front_end->channels[i].mixing = matrix + i * count;
}

static void read_basis(Loader *loader, FrontEnd *front_end, int frame_samples)
{
    Spectrogram *spectrogram = &front_end->spectrogram;
    int lanes = front_end->kernel->dft_lanes, group = front_end->kernel->dft_group;
    int rows = front_end->frequencies + MAINS_FREQUENCIES;
    int taps = spectrogram->taps = round_up(frame_samples, DFT_TAPS);
    spectrogram->pitch = round_up(rows, lanes);
    const int32_t *basis = read_ints(loader, 2 * rows * frame_samples, -INT16_MAX, INT16_MAX, "the basis is no int16");
    check_row_sums(loader, basis, 2 * rows, frame_samples, 1 << 16);
    int16_t *packed = allocate(loader, 2 * spectrogram->pitch * taps, sizeof *packed);
    if (loader->error)
        return;
    for (int part = 0; part < 2; part++)
        for (int row = 0; row < rows; row++)
            for (int tap = 0; tap < frame_samples; tap++) {
                int vector = (row / lanes * taps + tap) / group * 2 + part;
                packed[(vector * lanes + row % lanes) * group + tap % group] = (int16_t)*basis++;
            }
    spectrogram->basis = packed;
}

static void lay_out_spectrogram(Loader *loader, FrontEnd *front_end, int frame_samples, int hop_samples)
{
    Spectrogram *spectrogram = &front_end->spectrogram;
    int window = front_end->window_samples, pitch = spectrogram->pitch;
    int channels = spectrogram->channels = front_end->channel_count;
    int frames = spectrogram->frames = (window - frame_samples) / hop_samples + 1, lines = frames * channels;
    int16_t *signal = allocate(loader, channels * window, sizeof *signal);
    int32_t *starts = allocate(loader, lines + DFT_FRAMES, sizeof *starts);
    spectrogram->levels = allocate(loader, (lines + DFT_FRAMES) * pitch, sizeof *spectrogram->levels);
    spectrogram->sums = allocate(loader, channels * pitch, sizeof *spectrogram->sums);
    spectrogram->means = allocate(loader, channels * pitch, sizeof *spectrogram->means);
    spectrogram->image = allocate(loader, lines * pitch, sizeof *spectrogram->image);
    front_end->mean = allocate(loader, channels * front_end->frequencies, sizeof *front_end->mean);
    if (loader->error)
        return;
    for (int channel = 0; channel < channels; channel++)
        front_end->channels[channel].window = signal + channel * window;
    int first = (window - frame_samples) % hop_samples; /* so that the last frame ends the window */
    for (int line = 0; line < lines; line++)
        starts[line] = line % channels * window + first + line / channels * hop_samples;
    spectrogram->signal = signal;
    spectrogram->starts = starts;
    front_end->new_frames = STEP_SAMPLES % hop_samples ? frames : min_int(STEP_SAMPLES / hop_samples, frames);
    front_end->image = (Image){spectrogram->image, 1, channels * pitch, pitch};
}

static void read_plan(Loader *loader, FrontEnd *front_end)
{
    front_end->channel_count = read_setting(loader, 1, MAX_CHANNELS);
    front_end->frequencies = read_setting(loader, 1, MAX_FREQUENCIES);
    int window = front_end->window_samples = read_setting(loader, STEP_SAMPLES, MAX_WINDOW_SAMPLES);
    require(loader, window % STEP_SAMPLES == 0, "the window is no whole number of steps");
    int frame_samples = read_setting(loader, 1, min_int(window, MAX_FRAME_SAMPLES));
    int hop_samples = read_setting(loader, 1, window);
    front_end->memory_steps = read_setting(loader, 1, MAX_MEMORY_STEPS);
    front_end->hold_steps = read_setting(loader, 1, INT32_MAX);
    front_end->alpha = read_setting(loader, 1, 1 << 15);
    front_end->flat_limit = read_setting(loader, 0, INT16_MAX);
    front_end->artefact_limit = read_setting(loader, 0, INT16_MAX);
    front_end->mains_margin = read_setting(loader, 0, INT16_MAX);
    read_resampler(loader, &front_end->resampler);
    read_montage(loader, front_end);
    read_mixing(loader, front_end);
    read_basis(loader, front_end, frame_samples);
    require(loader, loader->next == loader->end, "the description goes on after its end");
    lay_out_spectrogram(loader, front_end, frame_samples, hop_samples);
}

FrontEnd *load_front_end(const Kernel *kernel, const void *description, size_t size, const char **error)
{
    Loader loader = {.next = description, .end = (const uint8_t *)description + size};
    FrontEnd *front_end = allocate(&loader, 1, sizeof *front_end);
    if (front_end) {
        front_end->kernel = kernel;
        read_plan(&loader, front_end);
    }
    if ((*error = loader.error)) {
        free_blocks(loader.blocks);
        return NULL;
    }
    front_end->blocks = loader.blocks;
    return front_end;
}

bool makes_image_for(const FrontEnd *front_end, const Network *network)
{
    const Tensor *image = network->tensors;
    return image->grid->height == front_end->frequencies && image->grid->width == front_end->spectrogram.frames &&
           image->channels == front_end->channel_count;
}

void free_front_end(FrontEnd *front_end)
{
    if (front_end)
        free_blocks(front_end->blocks);
}
