/* Levels and the image, in plain C around the kernel's own `dft`. */

/* See log_power in edge/frontend/stft.py. The power is below 2^52, and so exact in a double. */
INLINE int16_t level_of(int32_t real, int32_t imaginary)
{
    double x = real >> SPECTRUM_SHIFT, y = imaginary >> SPECTRUM_SHIFT, power = 1 + x * x + y * y;
    uint64_t bits;
    memcpy(&bits, &power, sizeof bits);
    uint16_t linear = (uint16_t)((bits >> (52 - LEVEL_BITS)) - (1023 << LEVEL_BITS)), fraction = linear & 255;
    return (int16_t)(linear + ((uint32_t)(uint16_t)(fraction * (256 - fraction)) * 89 >> 16));
}

/* Loops over a frame's levels go in chunks of this many. The last overruns into the next frame, or into the slack. */
#define CHUNK 16

static void sum_frames(const Spectrogram *spectrogram)
{
    int width = spectrogram->channels * spectrogram->pitch, frames = spectrogram->frames;
    for (int start = 0; start < width; start += CHUNK) {
        const int16_t *levels = spectrogram->levels + start;
        int32_t sums[CHUNK] = {0};
        for (int frame = 0; frame < frames; frame++, levels += width)
            VECTORISED for (int i = 0; i < CHUNK; i++)
                sums[i] += levels[i];
        memcpy(spectrogram->sums + start, sums, sizeof sums);
    }
}

static void transform(const Spectrogram *spectrogram, int first)
{
    int taps = spectrogram->taps, pitch = spectrogram->pitch;
    for (int line = first; line < spectrogram->frames * spectrogram->channels; line += DFT_FRAMES) {
        const int16_t *frames[DFT_FRAMES];
        for (int i = 0; i < DFT_FRAMES; i++)
            frames[i] = spectrogram->signal + spectrogram->starts[line + i];
        for (int frequency = 0; frequency < pitch; frequency += DFT_LANES) {
            int32_t real[DFT_FRAMES * DFT_LANES], imaginary[DFT_FRAMES * DFT_LANES];
            int16_t levels[DFT_FRAMES * DFT_LANES];
            dft(spectrogram->basis + 2 * frequency * taps, frames, taps, real, imaginary);
            VECTORISED for (int i = 0; i < DFT_FRAMES * DFT_LANES; i++)
                levels[i] = level_of(real[i], imaginary[i]);
            for (int i = 0; i < DFT_FRAMES; i++)
                memcpy(spectrogram->levels + (line + i) * pitch + frequency, levels + i * DFT_LANES,
                       DFT_LANES * sizeof *levels);
        }
    }
    sum_frames(spectrogram);
}

INLINE void normalise_chunk(const int16_t *restrict levels, const int16_t *restrict means, int8_t *restrict image)
{
    VECTORISED for (int i = 0; i < CHUNK; i++) {
        int16_t value = (int16_t)(levels[i] - means[i] + (1 << (IMAGE_SHIFT - 1))) >> IMAGE_SHIFT;
        value = value < INT8_MIN ? INT8_MIN : value;
        image[i] = (int8_t)(value > INT8_MAX ? INT8_MAX : value);
    }
}

static void normalise(const Spectrogram *spectrogram)
{
    const Spectrogram s = *spectrogram;
    int width = s.channels * s.pitch;
    for (int frame = 0; frame < s.frames * width; frame += width)
        for (int start = 0; start < width; start += CHUNK)
            normalise_chunk(s.levels + frame + start, s.means + start, s.image + frame + start);
}
