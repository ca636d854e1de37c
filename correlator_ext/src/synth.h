/* The signal synthesiser's inner loops. Floating point, and sharing nothing with the correlator. */
#ifndef GLINTRX_SYNTH_H
#define GLINTRX_SYNTH_H

#include <stdint.h>

/* Samples over which a ray's code delay is held; a waveform row runs this far past the end of its period. */
#define SYNTH_BLOCK 1024

/* One period of a band-limited code: row r, column k is its value (k + r / (rows - 1)) samples in. */
typedef struct {
    const int8_t *values; /* bytes, so that ten satellites' tables stay in the cache */
    int rows, columns;
    double period_samples;
} waveform;

typedef struct {
    double amplitude;
    double periods, periods_per_sample; /* code periods since that of signs[0] began */
    double cycles, cycles_per_sample;
    const int8_t *signs; /* of each period: data times secondary code */
} ray;

/* Add a ray to n samples. out_q is NULL for real samples. */
void synth_add_ray(float *out_i, float *out_q, int64_t n, const waveform *code, const ray *r);

/* out[k] += amplitude * cos(2 pi (cycles + k * cycles_per_sample)) */
void synth_add_tone(float *out, int64_t n, double amplitude, double cycles, double cycles_per_sample);

/* Turn SYNTH_BLOCK complex samples by a phase that is linear from the first of them to the one after the last. */
void synth_turn(float *i, float *q, double first_cycle, double last_cycle);

/* Round and clip n complex samples to an RTL-SDR's bytes. */
void synth_to_cu8(uint8_t *out, const float *i, const float *q, int64_t n, float gain);

/* out[k] += sum over t of taps[t] * in[k + t] */
void synth_add_filtered(float *out, int64_t n, const float *in, const float *taps, int tap_count);

#endif
