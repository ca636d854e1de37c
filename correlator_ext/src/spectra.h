/* The inverse FFTs of a search, sixteen at once, one to a vector lane. For a short code they are sixteen Doppler steps,
 * and for a long one the sixteen parts of one transform. No lane meets another within them, and the product before and
 * the power after are part of the passes: so it is two to five times as quick as FFTW. */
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

#define PUT(place, value) ((place) = end == ADD_SQUARES ? (place) + (value) : (value))

enum ending { KEEP, SQUARE, ADD_SQUARES };

#define INLINE __attribute__((always_inline)) static inline

/* One radix-4 pass, decimating in frequency. With an `n` of 4 it is the last. Then it may put its powers in `power`,
 * or add them there, instead of keeping its results. */
INLINE void pass(point *x, int n, const float *restrict turns, enum ending end, float *restrict power)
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
            if (end != KEEP) {
                PUT(power[s], re0 * re0 + im0 * im0);
                PUT(power[STEPS + s], re1 * re1 + im1 * im1);
                PUT(power[2 * STEPS + s], re2 * re2 + im2 * im2);
                PUT(power[3 * STEPS + s], re3 * re3 + im3 * im3);
            } else if (n == 4) {
                a->re[s] = re0, a->im[s] = im0;
                b->re[s] = re1, b->im[s] = im1;
                c->re[s] = re2, c->im[s] = im2;
                d->re[s] = re3, d->im[s] = im3;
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

/* All radix-4 passes, of as many transforms of POINTS / 2 as fill `count` points.
 * Depth first, so that the later passes stay in the first-level cache. */
INLINE void passes(point *work, int count, const float *restrict turns, enum ending end, float *restrict power)
{
    for (int first = 0; first < count; first += 16) {
        for (int n = POINTS / 2; n > 16; n /= 4)
            if (first % n == 0)
                pass(work + first, n, turns, KEEP, NULL);
        pass(work + first, 16, turns, KEEP, NULL);
        for (int k = first; k < first + 16; k += 4)
            pass(work + k, 4, turns, end, end == KEEP ? NULL : power + k * STEPS);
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
    passes(work, POINTS, turns, ADD_SQUARES, power);
}

/* The tables of a transform of STEPS * rows points, where `rows` is POINTS, or half or twice that. */
typedef struct {
    int rows;
    const float *turns;     /* exp(2 pi i k / POINTS) */
    const float *row_turns; /* exp(2 pi i k / rows) */
    const int *places;      /* where the passes leave each row */
    const point *coarse;    /* [t / STEPS], in lane s: exp(2 pi i s t / (STEPS * rows)) for t a multiple of STEPS */
    const point *fine;      /* [t]: the same for t below STEPS */
} long_plan;

INLINE void multiply(const float *restrict re, const float *restrict im, const float *restrict code_re,
                     const float *restrict code_im, point *restrict product)
{
    EACH_STEP {
        product->re[s] = re[s] * code_re[s] - im[s] * code_im[s];
        product->im[s] = re[s] * code_im[s] + im[s] * code_re[s];
    }
}

INLINE void butterfly(point *restrict a, point *restrict b, const float *restrict turn)
{
    EACH_STEP {
        const float less_re = a->re[s] - b->re[s], less_im = a->im[s] - b->im[s];
        a->re[s] += b->re[s];
        a->im[s] += b->im[s];
        TURNED(*b, less_re, less_im, turn);
    }
}

/* Lane s takes the lines STEPS * k + s of the product, and transforms them along k. */
INLINE void transform_lanes(const long_plan *plan, const float *re, const float *im, const float *code_re,
                            const float *code_im, point *work)
{
    const ptrdiff_t rows = plan->rows, part = POINTS / 2;
    for (ptrdiff_t row = 0; row < rows; row++) {
        multiply(re + STEPS * row, im + STEPS * row, code_re + STEPS * row, code_im + STEPS * row, work + row);
        if (rows > part && row >= rows / 2)
            butterfly(work + row - rows / 2, work + row, plan->row_turns + 2 * row - rows);
    }
    for (ptrdiff_t first = 0; rows > POINTS && first < rows; first += POINTS)
        for (ptrdiff_t k = 0; k < part; k++)
            butterfly(work + first + k, work + first + k + part, plan->turns + 2 * k);
    passes(work, plan->rows, plan->turns, KEEP, NULL);
}

INLINE void turn_row(const point *restrict row, const point *restrict coarse, const point *restrict fine,
                     float *restrict re, float *restrict im)
{
    EACH_STEP {
        const float turn_re = coarse->re[s] * fine->re[s] - coarse->im[s] * fine->im[s];
        const float turn_im = coarse->re[s] * fine->im[s] + coarse->im[s] * fine->re[s];
        re[s] = row->re[s] * turn_re - row->im[s] * turn_im;
        im[s] = row->re[s] * turn_im + row->im[s] * turn_re;
    }
}

/* From [real or imaginary][row][lane] to a point for each lane. Unrolled, so that the compiler makes it of shuffles. */
INLINE void transpose(const float *restrict from, float *restrict to)
{
    for (ptrdiff_t row = 0; row < 2 * STEPS; row++)
        _Pragma("GCC unroll 16") for (ptrdiff_t s = 0; s < STEPS; s++)
            to[2 * STEPS * s + row] = from[STEPS * row + s];
}

INLINE void add_row(const float *restrict from, float *restrict to)
{
    _Pragma("GCC unroll 1") EACH_STEP to[s] += from[s];
}

/* Adds the power of the inverse FFT of (re + i im) * (code_re + i code_im) to `power`, which has `period` points.
 * Point t goes to t modulo the period, which is a multiple of the plan's rows. The last period is left out. */
CLONES static void add_long_power(const long_plan *plan, const float *restrict re, const float *restrict im,
                                  const float *restrict code_re, const float *restrict code_im, int period,
                                  point *restrict work, float *restrict power)
{
    const int rows = plan->rows, kept = STEPS - period / rows;
    transform_lanes(plan, re, im, code_re, code_im, work);
    /* What remains is a transform across the lanes. Sixteen rows are turned on their side for it. */
    for (int first = 0; first < rows; first += STEPS) {
        _Alignas(64) float tile[2 * STEPS * STEPS], squares[STEPS * STEPS];
        _Alignas(64) point across[STEPS];
        for (int t = 0; t < STEPS; t++)
            turn_row(work + plan->places[first + t], plan->coarse + first / STEPS, plan->fine + t, tile + STEPS * t,
                     tile + STEPS * (STEPS + t));
        transpose(tile, (float *)across);
        pass(across, 16, plan->turns, KEEP, NULL);
        for (int k = 0; k < STEPS; k += 4)
            pass(across + k, 4, plan->turns, SQUARE, squares + k * STEPS);
        for (int j = 0; j < kept; j++)
            add_row(squares + STEPS * (j % 4 * 4 + j / 4), power + (j * rows & (period - 1)) + first);
    }
}

/* Where two periods of power add up to more than `highest`, this step is noted. Both are cleared. */
CLONES static void keep_highest(float *restrict power, float *restrict later, int period, int step,
                                float *restrict highest, int *restrict steps)
{
    for (ptrdiff_t k = 0; k < period; k++) {
        const float sum = power[k] + later[k];
        steps[k] ^= (step ^ steps[k]) & -(sum > highest[k]);
        highest[k] = highest[k] > sum ? highest[k] : sum;
        power[k] = later[k] = 0;
    }
}
