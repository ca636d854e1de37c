#include "synth.h"

#include <math.h>

#include "clones.h"

#define TURN 6.283185307179586
#define BLEND 128 /* steps between two rows of a waveform */

/* The carrier over a block, from its turn in one sample. That is left as its turn in the whole block. */
CLONES static void fill_carrier(float *restrict cosine, float *restrict sine, double *re, double *im)
{
    cosine[0] = 1;
    sine[0] = 0;
    for (int count = 1; count < SYNTH_BLOCK; count *= 2) {
        for (int k = 0; k < count; k++) {
            cosine[count + k] = cosine[k] * (float)*re - sine[k] * (float)*im;
            sine[count + k] = cosine[k] * (float)*im + sine[k] * (float)*re;
        }
        const double squared = *re * *re - *im * *im;
        *im *= 2 * *re;
        *re = squared;
    }
}

CLONES static void add_block(float *restrict out, int n, const int8_t *before, const int8_t *after, int between,
                             const float *cosine, const float *sine, float with_cosine, float with_sine)
{
    for (int k = 0; k < n; k++)
        out[k] += (int16_t)(before[k] * (BLEND - between) + after[k] * between) *
                  (with_cosine * cosine[k] + with_sine * sine[k]);
}

/* The same for I and Q together, which share the blending of the code. */
CLONES static void add_complex_block(float *restrict out_i, float *restrict out_q, int n, const int8_t *before,
                                     const int8_t *after, int between, const float *cosine, const float *sine,
                                     float re, float im)
{
    for (int k = 0; k < n; k++) {
        const float code = (int16_t)(before[k] * (BLEND - between) + after[k] * between);
        out_i[k] += code * (re * cosine[k] - im * sine[k]);
        out_q[k] += code * (im * cosine[k] + re * sine[k]);
    }
}

void synth_add_ray(float *out_i, float *out_q, int64_t n, const waveform *code, const ray *r)
{
    _Alignas(64) float cosine[SYNTH_BLOCK], sine[SYNTH_BLOCK];
    double block_re = cos(TURN * r->cycles_per_sample), block_im = sin(TURN * r->cycles_per_sample);
    fill_carrier(cosine, sine, &block_re, &block_im);

    /* Period by period, so that a sign changes on its own sample. */
    for (int64_t done = 0; done < n;) {
        const double periods = r->periods + done * r->periods_per_sample, whole = floor(periods);
        const double left = ceil((whole + 1 - periods) / r->periods_per_sample);
        const int64_t first = done, end = left < n - done ? done + (int64_t)left : n;
        const double angle = TURN * fmod(r->cycles + done * r->cycles_per_sample, 1.0);
        const double amplitude = r->amplitude / BLEND * r->signs[(int64_t)whole];
        double re = amplitude * cos(angle), im = amplitude * sin(angle);

        while (done < end) {
            const int span = end - done < SYNTH_BLOCK ? (int)(end - done) : SYNTH_BLOCK;
            const double position = (periods - whole + (done - first) * r->periods_per_sample) * code->period_samples;
            const int column = (int)position;
            const double row = (position - column) * (code->rows - 1);
            const int8_t *before = code->values + (int64_t)row * code->columns + column;
            const int8_t *after = before + code->columns;
            const int between = (int)((row - (int)row) * BLEND + 0.5);
            if (out_q)
                add_complex_block(out_i + done, out_q + done, span, before, after, between, cosine, sine, re, im);
            else
                add_block(out_i + done, span, before, after, between, cosine, sine, (float)re, (float)-im);
            const double next_re = re * block_re - im * block_im;
            im = re * block_im + im * block_re;
            re = next_re;
            done += span;
        }
    }
}

CLONES void synth_add_tone(float *restrict out, int64_t n, double amplitude, double cycles, double cycles_per_sample)
{
    _Alignas(64) float cosine[SYNTH_BLOCK], sine[SYNTH_BLOCK];
    double step_re = cos(TURN * cycles_per_sample), step_im = sin(TURN * cycles_per_sample);
    fill_carrier(cosine, sine, &step_re, &step_im);
    for (int64_t done = 0; done < n; done += SYNTH_BLOCK) {
        const double angle = TURN * fmod(cycles + done * cycles_per_sample, 1.0);
        const float re = amplitude * cos(angle), im = amplitude * sin(angle);
        const int span = n - done < SYNTH_BLOCK ? (int)(n - done) : SYNTH_BLOCK;
        for (int k = 0; k < span; k++)
            out[done + k] += re * cosine[k] - im * sine[k];
    }
}

CLONES void synth_turn(float *restrict i, float *restrict q, double first_cycle, double last_cycle)
{
    _Alignas(64) float cosine[SYNTH_BLOCK], sine[SYNTH_BLOCK];
    const double step = TURN * (last_cycle - first_cycle) / SYNTH_BLOCK, angle = TURN * fmod(first_cycle, 1.0);
    double step_re = cos(step), step_im = sin(step);
    fill_carrier(cosine, sine, &step_re, &step_im);
    const float re = cos(angle), im = sin(angle);
    for (int k = 0; k < SYNTH_BLOCK; k++) {
        const float by_re = re * cosine[k] - im * sine[k], by_im = im * cosine[k] + re * sine[k];
        const float turned = i[k] * by_re - q[k] * by_im;
        q[k] = i[k] * by_im + q[k] * by_re;
        i[k] = turned;
    }
}

static inline uint16_t to_byte(float value)
{
    const float whole = 0x1.8p23f; /* adding it rounds to the nearest integer, as rint does */
    value = value < 0 ? 0 : value;
    value = value > 255 ? 255 : value;
    return (uint16_t)(int)(value + whole - whole);
}

CLONES void synth_to_cu8(uint8_t *restrict out, const float *i, const float *q, int64_t n, float gain)
{
    for (int64_t k = 0; k < n; k++) {
        out[2 * k] = (uint8_t)to_byte(i[k] * gain + 127.5f);
        out[2 * k + 1] = (uint8_t)to_byte(q[k] * gain + 127.5f);
    }
}

CLONES void synth_add_filtered(float *out, int64_t n, const float *in, const float *taps, int tap_count)
{
    enum { WIDTH = 64 }; /* outputs that stay in registers across the taps */
    int64_t k = 0;
    for (; k + WIDTH <= n; k += WIDTH) {
        float sums[WIDTH] = {0};
        for (int t = 0; t < tap_count; t++)
            for (int j = 0; j < WIDTH; j++)
                sums[j] += taps[t] * in[k + t + j];
        for (int j = 0; j < WIDTH; j++)
            out[k + j] += sums[j];
    }
    for (; k < n; k++) {
        float sum = 0;
        for (int t = 0; t < tap_count; t++)
            sum += taps[t] * in[k + t];
        out[k] += sum;
    }
}
