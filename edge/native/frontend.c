/* A step of the front end. The modules of edge/frontend/ give each Q format, and why it cannot overflow. */
#include "frontend.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define INPUT_BITS 8
#define SIGNAL_BITS 6
#define TAP_BITS 20
#define ALPHA_BITS 16
#define MEAN_BITS 16
#define WEIGHT_BITS 24

static int64_t round_shift(int64_t value, int bits) { return (value + (INT64_C(1) << (bits - 1))) >> bits; }

/* Ties go to even, in the addition: a double near 2^52 has no fraction. */
static int32_t nearest_integer(double value)
{
#if FLT_EVAL_METHOD == 0
    double sum = value + 0x1.8p52;
    uint64_t bits;
    memcpy(&bits, &sum, sizeof bits);
    return (int32_t)bits;
#else
    return (int32_t)lrint(value);
#endif
}

static void take_samples(Electrode *electrode, int waiting, const uint8_t *next, size_t row_bytes, int rows)
{
    int32_t last = electrode->last, *samples = electrode->samples + waiting;
    for (int row = 0; row < rows; row++) {
        double sample_uv;
        memcpy(&sample_uv, next + row * row_bytes + electrode->column * sizeof sample_uv, sizeof sample_uv);
        double scaled = sample_uv * (1 << INPUT_BITS);
        if (__builtin_expect(fabs(scaled) < INPUT_LIMIT, true))
            last = nearest_integer(scaled);
        else if (isfinite(sample_uv))
            last = sample_uv < 0 ? -INPUT_LIMIT : INPUT_LIMIT;
        else
            electrode->missing = true;
        samples[row] = last;
    }
    electrode->last = last;
}

static void judge_electrode(Electrode *electrode, int count)
{
    int32_t low = INT32_MAX, high = INT32_MIN;
    for (int i = 0; i < count; i++) {
        low = min_int(low, electrode->samples[i]);
        high = max_int(high, electrode->samples[i]);
    }
    bool railed = low <= electrode->low_rail || high >= electrode->high_rail;
    electrode->faults = (uint8_t)(electrode->missing << MISSING | railed << RAILED | (low == high) << FLAT);
    electrode->missing = false;
}

static int step_inputs(const Resampler *resampler)
{
    return divide_up(resampler->remainder + STEP_SAMPLES * resampler->down, resampler->up) - (resampler->remainder > 0);
}

static void resample(const Resampler *resampler, const int32_t *inputs, int32_t *outputs)
{
    for (int i = 0; i < STEP_SAMPLES; i++) {
        int position = resampler->remainder + i * resampler->down;
        const int32_t *oldest = inputs + position / resampler->up + (resampler->remainder == 0);
        int phase = position % resampler->up * resampler->phases / resampler->up;
        const int32_t *taps = resampler->taps + phase * resampler->length;
        int64_t sum = 0;
        for (int tap = 0; tap < resampler->length; tap++)
            sum += (int64_t)taps[tap] * oldest[tap];
        outputs[i] = (int32_t)round_shift(sum, TAP_BITS);
    }
}

/* Returns the output's peak. */
static int highpass(const int32_t *inputs, int64_t baselines[2], int alpha, int16_t *outputs)
{
    int64_t first = baselines[0], second = baselines[1];
    int peak = 0;
    for (int i = 0; i < STEP_SAMPLES; i++) {
        int64_t sample = inputs[i] - (first >> ALPHA_BITS);
        first += alpha * sample;
        sample -= second >> ALPHA_BITS;
        second += alpha * sample;
        sample = round_shift(sample, INPUT_BITS - SIGNAL_BITS);
        if (__builtin_expect(sample < -INT16_MAX || sample > INT16_MAX, false))
            sample = sample < 0 ? -INT16_MAX : INT16_MAX;
        outputs[i] = (int16_t)sample;
    }
    for (int i = 0; i < STEP_SAMPLES; i++)
        peak = max_int(peak, abs(outputs[i]));
    baselines[0] = first;
    baselines[1] = second;
    return peak;
}

/* Makes a channel's signal for this step, and returns the step's faults. */
static int filter_channel(const FrontEnd *front_end, Channel *channel, int count)
{
    const Resampler *resampler = &front_end->resampler;
    int32_t *derived = channel->inputs + resampler->length, resampled[STEP_SAMPLES];
    int faults = channel->plus->faults;
    memcpy(derived, channel->plus->samples, count * sizeof *derived);
    if (channel->minus) {
        faults |= channel->minus->faults;
        for (int i = 0; i < count; i++)
            derived[i] -= channel->minus->samples[i];
    }
    if (front_end->steps == 0) {
        for (int i = 0; i < resampler->length; i++)
            channel->inputs[i] = derived[0];
        channel->baselines[0] = (int64_t)derived[0] * (1 << ALPHA_BITS);
    }
    if (resampler->length > 1) {
        resample(resampler, channel->inputs, resampled);
        memmove(channel->inputs, channel->inputs + count, resampler->length * sizeof *derived);
        derived = resampled;
    }
    int peak = highpass(derived, channel->baselines, front_end->alpha, channel->signal);
    return faults | (peak < front_end->flat_limit) << FLAT | (peak > front_end->artefact_limit) << ARTEFACT;
}

/* Moves a channel's window on by one step. */
static void mix_into_window(const FrontEnd *front_end, const Channel *channel)
{
    int32_t sums[STEP_SAMPLES] = {0};
    for (int other = 0; other < front_end->channel_count; other++) {
        int16_t weight = (int16_t)channel->mixing[other];
        for (int i = 0; weight && i < STEP_SAMPLES; i++)
            sums[i] += weight * front_end->channels[other].signal[i];
    }
    int kept = front_end->window_samples - STEP_SAMPLES;
    int16_t *window = memmove(channel->window, channel->window + STEP_SAMPLES, kept * sizeof *window);
    for (int i = 0; i < STEP_SAMPLES; i++)
        window[kept + i] = (int16_t)clamp((sums[i] + (1 << (MIXING_BITS - 1))) >> MIXING_BITS, -INT16_MAX, INT16_MAX);
}

static uint8_t hold_faults(Channel *channel, int faults, int hold_steps)
{
    int held = 0;
    for (int kind = 0; kind < MAINS; kind++) {
        channel->held[kind] = faults >> kind & 1 ? hold_steps : max_int(channel->held[kind] - 1, 0);
        held |= (channel->held[kind] > 0) << kind;
    }
    return (uint8_t)held;
}

static void filter_step(FrontEnd *front_end, int count)
{
    for (int i = 0; i < front_end->electrode_count; i++)
        judge_electrode(&front_end->electrodes[i], count);
    for (int i = 0; i < front_end->channel_count; i++) {
        Channel *channel = &front_end->channels[i];
        front_end->faults[i] = hold_faults(channel, filter_channel(front_end, channel, count), front_end->hold_steps);
    }
    for (int i = 0; i < front_end->channel_count; i++)
        mix_into_window(front_end, &front_end->channels[i]);
    Resampler *resampler = &front_end->resampler;
    resampler->remainder = (resampler->remainder + STEP_SAMPLES * resampler->down) % resampler->up;
    front_end->steps++;
}

static bool has_mains(const FrontEnd *front_end, const int32_t *sums)
{
    int frequencies = front_end->frequencies;
    int64_t total = (int64_t)front_end->mains_margin * frequencies * front_end->spectrogram.frames;
    for (int i = 0; i < frequencies; i++)
        total += sums[i];
    return (int64_t)max_int(sums[frequencies], sums[frequencies + 1]) * frequencies > total;
}

/* Sets the means that this window is shown against, and lets a good window move the running mean. */
static void update_means(FrontEnd *front_end, bool good)
{
    const Spectrogram *spectrogram = &front_end->spectrogram;
    bool known = front_end->good_windows > 0;
    int frequencies = front_end->frequencies, frames = spectrogram->frames, weight = 0;
    if (good) {
        front_end->good_windows = min_int(front_end->good_windows + 1, front_end->memory_steps);
        weight = (1 << WEIGHT_BITS) / front_end->good_windows;
    }
    for (int channel = 0; channel < front_end->channel_count; channel++) {
        const int32_t *sums = spectrogram->sums + channel * spectrogram->pitch;
        int16_t *means = spectrogram->means + channel * spectrogram->pitch;
        int32_t *mean = front_end->mean + channel * frequencies;
        for (int i = 0; i < frequencies; i++) {
            int32_t own = sums[i] / frames;
            means[i] = (int16_t)(known ? mean[i] >> MEAN_BITS : own);
            mean[i] += (int32_t)((int64_t)((own << MEAN_BITS) - mean[i]) * weight >> WEIGHT_BITS);
        }
    }
}

static void make_window(FrontEnd *front_end, bool first)
{
    const Spectrogram *spectrogram = &front_end->spectrogram;
    int channels = front_end->channel_count, pitch = spectrogram->pitch, faults = 0;
    int kept_lines = first ? 0 : (spectrogram->frames - front_end->new_frames) * channels;
    const int16_t *kept = spectrogram->levels + front_end->new_frames * channels * pitch;
    memmove(spectrogram->levels, kept, kept_lines * pitch * sizeof *kept);
    front_end->kernel->transform(spectrogram, kept_lines);
    for (int channel = 0; channel < channels; channel++)
        faults |= front_end->faults[channel] |= has_mains(front_end, spectrogram->sums + channel * pitch) << MAINS;
    update_means(front_end, !faults);
    front_end->kernel->normalise(spectrogram);
}

bool next_window(FrontEnd *front_end, Samples *samples)
{
    size_t row_bytes = front_end->columns * sizeof(double);
    int window_steps = front_end->window_samples / STEP_SAMPLES;
    while (samples->rows) {
        int count = step_inputs(&front_end->resampler), rows = count - front_end->waiting;
        if (samples->rows < (size_t)rows)
            rows = (int)samples->rows;
        for (int i = 0; i < front_end->electrode_count; i++)
            take_samples(&front_end->electrodes[i], front_end->waiting, samples->next, row_bytes, rows);
        samples->next += rows * row_bytes;
        samples->rows -= rows;
        if ((front_end->waiting += rows) < count)
            break;
        front_end->waiting = 0;
        filter_step(front_end, count);
        if (front_end->steps >= window_steps) {
            make_window(front_end, front_end->steps == window_steps);
            return true;
        }
    }
    return false;
}

void copy_image(const FrontEnd *front_end, int8_t *image)
{
    const Spectrogram *spectrogram = &front_end->spectrogram;
    int lines = spectrogram->frames * spectrogram->channels, pitch = spectrogram->pitch;
    for (int frequency = 0; frequency < front_end->frequencies; frequency++) {
        const int8_t *values = spectrogram->image + frequency;
        for (int line = 0; line < lines; line++)
            *image++ = values[line * pitch];
    }
}
