/* The inverse FFTs of a search, for sixteen Doppler steps at once, one to a vector lane. No lane ever meets another,
 * and the product before and the power after are part of the passes: so it is about twice as quick as FFTW. */
#include <stddef.h>

#include "clones.h"

#define POINTS 2048
#define STEPS 16
#define STEPS_PER_LINE 4

typedef struct {
    float re[STEPS], im[STEPS];
} point;

#define EACH_STEP _Pragma("GCC ivdep") for (int s = 0; s < STEPS; s++)
#define TURNED(p, real, imaginary, w) \
    ((p).re[s] = (real) * (w)[0] - (imaginary) * (w)[1], (p).im[s] = (real) * (w)[1] + (imaginary) * (w)[0])

/* One radix-4 pass, decimating in frequency. With `power`, it is the last, and adds the powers there instead. */
__attribute__((always_inline)) static inline void pass(point *x, int n, const float *restrict turns, float *restrict power)
{
    const int quarter = n / 4, stride = 2 * POINTS / n;
    for (int k = 0; k < quarter; k++) {
        point *a = x + k, *b = a + quarter, *c = b + quarter, *d = c + quarter;
        EACH_STEP {
            const float sum_re = a->re[s] + c->re[s], sum_im = a->im[s] + c->im[s];
            const float less_re = a->re[s] - c->re[s], less_im = a->im[s] - c->im[s];
            const float odd_re = b->re[s] + d->re[s], odd_im = b->im[s] + d->im[s];
            const float cross_re = d->im[s] - b->im[s], cross_im = b->re[s] - d->re[s];
            const float re0 = sum_re + odd_re, re1 = less_re + cross_re, re2 = sum_re - odd_re, re3 = less_re - cross_re;
            const float im0 = sum_im + odd_im, im1 = less_im + cross_im, im2 = sum_im - odd_im, im3 = less_im - cross_im;
            if (n == 4) {
                power[s] += re0 * re0 + im0 * im0;
                power[STEPS + s] += re1 * re1 + im1 * im1;
                power[2 * STEPS + s] += re2 * re2 + im2 * im2;
                power[3 * STEPS + s] += re3 * re3 + im3 * im3;
            } else {
                a->re[s] = re0;
                a->im[s] = im0;
                TURNED(*b, re1, im1, turns + k * stride);
                TURNED(*c, re2, im2, turns + 2 * k * stride);
                TURNED(*d, re3, im3, turns + 3 * k * stride);
            }
        }
    }
}

/* Line k of step s is re[STEPS_PER_LINE * k + s], and likewise im, times code[k]. `turns` is exp(2 pi i k / POINTS).
 * Row r of `power` is the code phase whose digits, first a binary one and then in base 4, are r's in reverse. */
CLONES static void add_correlation_power(const float *restrict re, const float *restrict im, const float *restrict code,
                                         const float *restrict turns, point *restrict work, float *restrict power)
{
    enum { HALF = POINTS / 2, FAR = STEPS_PER_LINE * HALF };
    for (int k = 0; k < HALF; k++, re += STEPS_PER_LINE, im += STEPS_PER_LINE) {
        const float *low = code + 2 * k, *high = low + 2 * HALF;
        EACH_STEP {
            const float a_re = re[s] * low[0] - im[s] * low[1], a_im = re[s] * low[1] + im[s] * low[0];
            const float b_re = re[FAR + s] * high[0] - im[FAR + s] * high[1];
            const float b_im = re[FAR + s] * high[1] + im[FAR + s] * high[0];
            work[k].re[s] = a_re + b_re;
            work[k].im[s] = a_im + b_im;
            TURNED(work[k + HALF], a_re - b_re, a_im - b_im, turns + 2 * k);
        }
    }
    /* Depth first, so that the later passes stay in the first-level cache. */
    for (int first = 0; first < POINTS; first += 16) {
        for (int n = HALF; n > 16; n /= 4)
            if (first % n == 0)
                pass(work + first, n, turns, NULL);
        pass(work + first, 16, turns, NULL);
        for (int k = first; k < first + 16; k += 4)
            pass(work + k, 4, turns, power + k * STEPS);
    }
}
