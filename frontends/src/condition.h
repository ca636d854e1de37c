#ifndef GLINTRX_CONDITION_H
#define GLINTRX_CONDITION_H

#include <stddef.h>
#include <stdint.h>

#define QUANTISER_LIMIT 31 /* the engine's SAMPLE_LIMIT */
#define LARGEST_VALUE 1e15f /* a frame's squares still add up within a float */
#define TURN_SAMPLES 1024 /* the period of the tables of cosines and sines */
#define RESAMPLING_TAPS 8

/* NaN, infinity and anything beyond LARGEST_VALUE become zero. */
void clear_wild_values(float *values, ptrdiff_t count);

/* Of each of `width` interleaved parts the mean, and of all the variance. `means` has room for two. */
void moments(const float *values, ptrdiff_t count, int width, double *means, double *variance);

void subtract(float *values, ptrdiff_t count, float from_even, float from_odd);

void quantise(const float *values, ptrdiff_t count, float mean, float gain, int8_t *out);

void turn_and_quantise(const float *values, ptrdiff_t samples, const double *means, float gain, const float *cosines,
                       const float *sines, int8_t *out);

/* The same two for complex 8-bit samples, of which a frame has at most 2^23, without making floats of them first.
 * The moments are of one run of TURN_SAMPLES in every `spacing`. */
void byte_moments(const uint8_t *bytes, ptrdiff_t samples, int is_unsigned, int spacing, double *means, double *variance);
void turn_bytes(const uint8_t *bytes, ptrdiff_t samples, int is_unsigned, const double *means, float gain,
                const float *cosines, const float *sines, int8_t *out);

/* Whether one or more values are all +-1 or +-3, and not all alike. */
int is_two_bit(const int8_t *values, ptrdiff_t count);

/* Through a triangle 2 * factor wide, centred on every factor'th sample, so without delay. `carry` is its state. */
void turn_and_decimate(const float *values, ptrdiff_t outputs, int width, int factor, const double *means,
                       const float *cosines, const float *sines, float *carry, float *out);

/* Each period makes TURN_SAMPLES samples and moves on by one fewer. `weights` is [RESAMPLING_TAPS][TURN_SAMPLES * width]. */
void resample(const int8_t *values, ptrdiff_t periods, int width, const float *weights, const float *cosines,
              const float *sines, int8_t *out);

#endif
