#include "synth.h"

#include <math.h>

#define TURN 6.283185307179586
#define PERIODS_PER_BIT 20

/* Wider vectors where the loader can choose them. No fused multiply-add, so every clone rounds alike. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define CLONES __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define CLONES
#endif

CLONES static void add_block(float *restrict out, int n, const float *before, const float *after, float between,
                             const float *cosine, const float *sine, float with_cosine, float with_sine)
{
    for (int k = 0; k < n; k++)
        out[k] += (before[k] + between * (after[k] - before[k])) * (with_cosine * cosine[k] + with_sine * sine[k]);
}

void synth_add_ray(float *out_i, float *out_q, int64_t n, const waveform *code, const ray *r)
{
    float cosine[SYNTH_BLOCK], sine[SYNTH_BLOCK];
    const double step_re = cos(TURN * r->cycles_per_sample), step_im = sin(TURN * r->cycles_per_sample);
    double block_re = 1, block_im = 0;
    for (int k = 0; k < SYNTH_BLOCK; k++) {
        cosine[k] = (float)block_re;
        sine[k] = (float)block_im;
        const double re = block_re * step_re - block_im * step_im;
        block_im = block_re * step_im + block_im * step_re;
        block_re = re;
    }

    /* Period by period, so that a data bit changes on its own sample. */
    for (int64_t done = 0; done < n;) {
        const double periods = r->periods + done * r->periods_per_sample, whole = floor(periods);
        const double left = ceil((whole + 1 - periods) / r->periods_per_sample);
        const int64_t first = done, end = left < n - done ? done + (int64_t)left : n;
        const double angle = TURN * fmod(r->cycles + done * r->cycles_per_sample, 1.0);
        const double amplitude = r->amplitude * r->bits[(int64_t)whole / PERIODS_PER_BIT];
        double re = amplitude * cos(angle), im = amplitude * sin(angle);

        while (done < end) {
            const int span = end - done < SYNTH_BLOCK ? (int)(end - done) : SYNTH_BLOCK;
            const double place = (periods - whole + (done - first) * r->periods_per_sample) * code->period_samples;
            const int column = (int)place;
            const double row = (place - column) * (code->rows - 1);
            const float *before = code->values + (int64_t)row * code->columns + column;
            const float *after = before + code->columns, between = (float)(row - (int)row);
            add_block(out_i + done, span, before, after, between, cosine, sine, (float)re, (float)-im);
            if (out_q)
                add_block(out_q + done, span, before, after, between, cosine, sine, (float)im, (float)re);
            const double next_re = re * block_re - im * block_im;
            im = re * block_im + im * block_re;
            re = next_re;
            done += span;
        }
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
