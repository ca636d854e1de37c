/* The passes over every sample that conditioning makes. Each lane adds in a fixed order and nothing is fused, so every
 * instruction set gives the same numbers. The caller checks all lengths. */
#include "condition.h"

#include <math.h>
#include <string.h>

#include "clones.h"

#define LANES 32

CLONES void clear_wild_values(float *values, ptrdiff_t count)
{
    for (ptrdiff_t k = 0; k < count; k++)
        values[k] = fabsf(values[k]) < LARGEST_VALUE ? values[k] : 0.0f;
}

CLONES void moments(const float *values, ptrdiff_t count, int width, double *means, double *variance)
{
    /* About the first sample, so that a large offset does not swamp the variance. */
    float origin[LANES], sums[LANES] = {0}, squares[LANES] = {0};
    for (int lane = 0; lane < LANES; lane++)
        origin[lane] = values[lane % width];
    ptrdiff_t k = 0;
    for (; k + LANES <= count; k += LANES)
        for (int lane = 0; lane < LANES; lane++) {
            const float value = values[k + lane] - origin[lane];
            sums[lane] += value;
            squares[lane] += value * value;
        }
    for (int lane = 0; k + lane < count; lane++) {
        const float value = values[k + lane] - origin[lane];
        sums[lane] += value;
        squares[lane] += value * value;
    }
    *variance = means[0] = means[1] = 0;
    for (int lane = 0; lane < LANES; lane++) {
        means[lane % width] += (double)sums[lane] * width / count;
        *variance += (double)squares[lane] / count;
    }
    for (int part = 0; part < width; part++) {
        *variance -= means[part] * means[part] / width;
        means[part] += origin[part];
    }
}

CLONES void subtract(float *values, ptrdiff_t count, float from_even, float from_odd)
{
    for (ptrdiff_t k = 0; k < count; k++)
        values[k] -= k & 1 ? from_odd : from_even;
}

static inline int32_t rounded(float value)
{
    const int32_t whole = (int32_t)(value + 4096.5f) - 4096; /* no value is over 362 RMS, since a frame is so short */
    const int32_t capped = whole < QUANTISER_LIMIT ? whole : QUANTISER_LIMIT;
    return capped > -QUANTISER_LIMIT ? capped : -QUANTISER_LIMIT;
}

CLONES void quantise(const float *restrict values, ptrdiff_t count, float mean, float gain, int8_t *restrict out)
{
    for (ptrdiff_t k = 0; k < count; k++)
        out[k] = rounded((values[k] - mean) * gain);
}

CLONES void turn_and_quantise(const float *restrict values, ptrdiff_t samples, const double *restrict means, float gain,
                              const float *restrict cosines, const float *restrict sines, int8_t *restrict out)
{
    const float mean_i = (float)means[0], mean_q = (float)means[1];
    for (ptrdiff_t first = 0; first < samples; first += TURN_SAMPLES, values += 2 * TURN_SAMPLES, out += 2 * TURN_SAMPLES) {
        const ptrdiff_t count = samples - first < TURN_SAMPLES ? samples - first : TURN_SAMPLES;
        for (ptrdiff_t k = 0; k < count; k++) {
            const float i = (values[2 * k] - mean_i) * gain, q = (values[2 * k + 1] - mean_q) * gain;
            out[2 * k] = rounded(i * cosines[k] - q * sines[k]);
            out[2 * k + 1] = rounded(i * sines[k] + q * cosines[k]);
        }
    }
}

/* A sample is read and written as one word, so that no lanes need sorting. `flip` makes unsigned bytes signed. */
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
enum { I_SHIFT = 0, Q_SHIFT = 8 };
#else
enum { I_SHIFT = 8, Q_SHIFT = 0 };
#endif

static inline int32_t byte_of(const uint8_t *bytes, ptrdiff_t sample, int shift, uint32_t flip)
{
    uint16_t word;
    memcpy(&word, bytes + 2 * sample, 2);
    return (int32_t)((word ^ flip) >> shift << 24) >> 24;
}

CLONES void byte_moments(const uint8_t *bytes, ptrdiff_t samples, int is_unsigned, int spacing, double *means,
                         double *variance)
{
    const uint8_t raise = is_unsigned ? 0 : 0x80;
    uint32_t sums[2] = {0, 0};
    int64_t squares = 0, taken = 0;
    for (ptrdiff_t first = 0; first < samples; first += spacing * TURN_SAMPLES) {
        const uint8_t *run = bytes + 2 * first;
        const ptrdiff_t count = samples - first < TURN_SAMPLES ? samples - first : TURN_SAMPLES;
        uint32_t all = 0, of_i = 0, part = 0;
        for (ptrdiff_t k = 0; k < 2 * count; k++) {
            const int16_t value = (uint8_t)(run[k] ^ raise);
            all += (uint32_t)value;
            part += (uint32_t)(value * value);
        }
        for (ptrdiff_t k = 0; k < count; k++)
            of_i += (uint32_t)(byte_of(run, k, I_SHIFT, is_unsigned ? 0x8080 : 0) + 128);
        sums[0] += of_i;
        sums[1] += all - of_i;
        squares += part;
        taken += count;
    }
    *variance = (double)squares / (2 * taken);
    for (int part = 0; part < 2; part++) {
        const double mean = (double)sums[part] / taken;
        *variance -= mean * mean / 2;
        means[part] = mean - 128;
    }
}

CLONES void turn_bytes(const uint8_t *restrict bytes, ptrdiff_t samples, int is_unsigned, const double *restrict means,
                       float gain, const float *restrict cosines, const float *restrict sines, int8_t *restrict out)
{
    const float mean_i = (float)means[0], mean_q = (float)means[1];
    const uint32_t flip = is_unsigned ? 0x8080 : 0;
    for (ptrdiff_t first = 0; first < samples; first += TURN_SAMPLES, bytes += 2 * TURN_SAMPLES, out += 2 * TURN_SAMPLES) {
        const ptrdiff_t count = samples - first < TURN_SAMPLES ? samples - first : TURN_SAMPLES;
        for (ptrdiff_t k = 0; k < count; k++) {
            const float i = ((float)byte_of(bytes, k, I_SHIFT, flip) - mean_i) * gain;
            const float q = ((float)byte_of(bytes, k, Q_SHIFT, flip) - mean_q) * gain;
            const uint32_t turned_i = (uint32_t)rounded(i * cosines[k] - q * sines[k]) & 0xFF;
            const uint32_t turned_q = (uint32_t)rounded(i * sines[k] + q * cosines[k]) & 0xFF;
            const uint16_t word = (uint16_t)(turned_i << I_SHIFT | turned_q << Q_SHIFT);
            memcpy(out + 2 * k, &word, 2);
        }
    }
}

CLONES int is_two_bit(const int8_t *values, ptrdiff_t count)
{
    uint8_t other_levels = 0;
    for (ptrdiff_t k = 0; k < count; k++)
        other_levels |= (uint8_t)(values[k] + 3) & 0xF9;
    return !other_levels && memcmp(values, values + 1, (size_t)count - 1);
}

void turn_and_decimate(const float *values, ptrdiff_t outputs, int width, int factor, const double *means,
                       const float *cosines, const float *sines, float *carry, float *out)
{
    const float mean_i = (float)means[0], mean_q = (float)means[1];
    for (ptrdiff_t m = 0, n = 0; m < outputs; m++) {
        float all_i = 0, all_q = 0, next_i = 0, next_q = 0;
        for (int k = 0; k < factor; k++, n++) {
            const float i = values[n * width] - mean_i, q = width == 2 ? values[2 * n + 1] - mean_q : 0;
            const float c = cosines[n % TURN_SAMPLES], s = sines[n % TURN_SAMPLES];
            const float turned_i = i * c - q * s, turned_q = i * s + q * c;
            all_i += turned_i;
            all_q += turned_q;
            next_i += k * turned_i;
            next_q += k * turned_q;
        }
        out[2 * m] = carry[0] + factor * all_i - next_i;
        out[2 * m + 1] = carry[1] + factor * all_q - next_q;
        carry[0] = next_i;
        carry[1] = next_q;
    }
}

/* A constant width lets the compiler keep each sum in a register. */
__attribute__((always_inline)) static inline void interpolate(const float *restrict in, int width,
                                                              const float *restrict weights, float *restrict sums)
{
    for (int k = 0; k < TURN_SAMPLES * width; k++) {
        float sum = 0;
        for (int tap = 0; tap < RESAMPLING_TAPS; tap++)
            sum += weights[tap * TURN_SAMPLES * width + k] * in[k + tap * width];
        sums[k] = sum;
    }
}

CLONES void resample(const int8_t *restrict values, ptrdiff_t periods, int width, const float *restrict weights,
                     const float *cosines, const float *sines, int8_t *out)
{
    const int count = TURN_SAMPLES * width;
    const double no_means[2] = {0, 0};
    float in[2 * (TURN_SAMPLES + RESAMPLING_TAPS)], sums[2 * TURN_SAMPLES];
    for (ptrdiff_t period = 0; period < periods; period++, values += count - width, out += count) {
        for (int k = 0; k < count + (RESAMPLING_TAPS - 1) * width; k++)
            in[k] = values[k];
        if (width == 1) {
            interpolate(in, 1, weights, sums);
            quantise(sums, TURN_SAMPLES, 0, 1, out);
        } else {
            interpolate(in, 2, weights, sums);
            turn_and_quantise(sums, TURN_SAMPLES, no_means, 1, cosines, sines, out);
        }
    }
}
