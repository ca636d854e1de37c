/* The passes over every sample that conditioning makes. Each lane adds in a fixed order and nothing is fused, so every
 * instruction set gives the same numbers. The caller checks all lengths. */
#include "condition.h"

#include <math.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__SANITIZE_ADDRESS__)
#define ANY_CPU __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define ANY_CPU
#endif

#define LANES 32

ANY_CPU void clear_wild_values(float *values, ptrdiff_t count)
{
    for (ptrdiff_t k = 0; k < count; k++)
        values[k] = fabsf(values[k]) < LARGEST_VALUE ? values[k] : 0.0f;
}

ANY_CPU void moments(const float *values, ptrdiff_t count, int width, double *means, double *variance)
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

static inline int8_t rounded(float value)
{
    const int32_t whole = (int32_t)(value + 4096.5f) - 4096; /* no value is over 362 RMS, since a frame is so short */
    return (int8_t)(whole < -QUANTISER_LIMIT ? -QUANTISER_LIMIT : whole > QUANTISER_LIMIT ? QUANTISER_LIMIT : whole);
}

ANY_CPU void quantise(const float *restrict values, ptrdiff_t count, float mean, float gain, int8_t *restrict out)
{
    for (ptrdiff_t k = 0; k < count; k++)
        out[k] = rounded((values[k] - mean) * gain);
}

ANY_CPU void turn_and_quantise(const float *restrict values, ptrdiff_t samples, const float *restrict means, float gain,
                               const float *restrict cosines, const float *restrict sines, int8_t *restrict out)
{
    const float mean_i = means[0], mean_q = means[1];
    for (ptrdiff_t first = 0; first < samples; first += TURN_SAMPLES, values += 2 * TURN_SAMPLES, out += 2 * TURN_SAMPLES) {
        const ptrdiff_t count = samples - first < TURN_SAMPLES ? samples - first : TURN_SAMPLES;
        for (ptrdiff_t k = 0; k < count; k++) {
            const float i = (values[2 * k] - mean_i) * gain, q = (values[2 * k + 1] - mean_q) * gain;
            out[2 * k] = rounded(i * cosines[k] - q * sines[k]);
            out[2 * k + 1] = rounded(i * sines[k] + q * cosines[k]);
        }
    }
}

void turn_and_decimate(const float *values, ptrdiff_t outputs, int width, int factor, const float *means,
                       const float *cosines, const float *sines, float *carry, float *out)
{
    for (ptrdiff_t m = 0, n = 0; m < outputs; m++) {
        float all_i = 0, all_q = 0, next_i = 0, next_q = 0;
        for (int k = 0; k < factor; k++, n++) {
            const float i = values[n * width] - means[0], q = width == 2 ? values[2 * n + 1] - means[1] : 0;
            const float c = cosines[n % TURN_SAMPLES], s = sines[n % TURN_SAMPLES];
            const float turned_i = i * c - q * s, turned_q = i * s + q * c;
            all_i += turned_i, all_q += turned_q;
            next_i += k * turned_i, next_q += k * turned_q;
        }
        out[2 * m] = carry[0] + factor * all_i - next_i;
        out[2 * m + 1] = carry[1] + factor * all_q - next_q;
        carry[0] = next_i, carry[1] = next_q;
    }
}
