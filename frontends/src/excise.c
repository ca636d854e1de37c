/* Short-time spectra, and the excision of their strong bins. A vector's lanes hold consecutive segments and never meet,
 * so every instruction set gives the same numbers, which no FFT library promises. The caller checks all lengths. */
#include "excise.h"

#include "clones.h"

#define INLINE __attribute__((always_inline)) static inline
#define VECTOR __attribute__((vector_size(4 * SEGMENT_LANES), aligned(4), may_alias))
#define GEOMETRIC_MEAN 0.54f /* of noise's power in a bin, over its mean: exp(-0.5772), less the error of a rough logarithm */

typedef float floats VECTOR;
typedef int32_t flags VECTOR;
typedef struct {
    floats re, im;
} point;

/* Lanes beyond the last segment repeat it. */
INLINE void load(const segmenting *s, const float *values, int lanes, point *x)
{
    const int width = s->width;
    const float *starts[SEGMENT_LANES];
    for (int lane = 0; lane < SEGMENT_LANES; lane++)
        starts[lane] = values + (lane < lanes ? lane : lanes - 1) * (s->points / 2) * width;
    for (int k = 0; k < s->points; k++) {
        floats re = {0}, im = {0};
        for (int lane = 0; lane < SEGMENT_LANES; lane++) {
            re[lane] = starts[lane][k * width];
            im[lane] = starts[lane][k * width + width - 1];
        }
        x[k].re = re * s->window[k];
        x[k].im = im * (width == 2 ? s->window[k] : 0.0f);
    }
}

/* By decimation in frequency, which leaves bin k in row rows[k]. Depth first, to stay in the cache. */
INLINE void transform(const segmenting *s, point *x)
{
    for (int first = 0; first < s->points; first += 2)
        for (int n = first ? first & -first : s->points; n > 1; n /= 2) {
            const float *turn = s->turns;
            const int stride = 2 * s->points >> __builtin_ctz(n);
            for (point *a = x + first, *b = a + n / 2, *end = b; a < end; a++, b++, turn += stride) {
                const floats re = a->re - b->re, im = a->im - b->im;
                const float cosine = turn[0], sine = turn[1];
                a->re += b->re;
                a->im += b->im;
                b->re = re * cosine - im * sine;
                b->im = re * sine + im * cosine;
            }
        }
}

/* The same steps backwards, which gives the samples times `points`. */
INLINE void transform_back(const segmenting *s, point *x)
{
    for (int last = 2; last <= s->points; last += 2)
        for (int n = 2; n <= (last & -last); n *= 2) {
            const float *turn = s->turns;
            const int stride = 2 * s->points >> __builtin_ctz(n);
            for (point *a = x + last - n, *b = a + n / 2, *end = b; a < end; a++, b++, turn += stride) {
                const floats re = b->re * turn[0] + b->im * turn[1], im = b->im * turn[0] - b->re * turn[1];
                b->re = a->re - re;
                b->im = a->im - im;
                a->re += re;
                a->im += im;
            }
        }
}

INLINE int lanes_from(ptrdiff_t first, ptrdiff_t segments)
{
    return segments - first < SEGMENT_LANES ? (int)(segments - first) : SEGMENT_LANES;
}

CLONES void segment_powers(const segmenting *s, const float *values, ptrdiff_t segments, float *powers)
{
    const int points = s->points;
    point *x = (point *)s->work;
    for (ptrdiff_t first = 0; first < segments; first += SEGMENT_LANES) {
        const int lanes = lanes_from(first, segments);
        load(s, values + first * (points / 2) * s->width, lanes, x);
        transform(s, x);
        for (int k = 0; k < points; k++) {
            const point *bin = x + s->rows[k];
            const floats power = bin->re * bin->re + bin->im * bin->im;
            for (int lane = 0; lane < lanes; lane++)
                powers[(first + lane) * points + k] = power[lane];
        }
    }
}

/* Each segment's noise over the floor, and at least 1. It is taken from the geometric mean, which a few strong bins hardly
 * move. A float's bits, read as an integer, are roughly its logarithm. */
INLINE void find_rise(const floats *over_floor, int points, floats *rise)
{
    const int shift = __builtin_ctz(points);
    flags mean = {0};
    for (int k = 0; k < points; k++)
        mean += ((flags)over_floor[k] & INT32_MAX) >> shift;
    for (int lane = 0; lane < SEGMENT_LANES; lane++) {
        const float level = ((floats)mean)[lane] / GEOMETRIC_MEAN;
        (*rise)[lane] = level > 1 ? level : 1;
    }
}

CLONES int64_t excise(const segmenting *s, const float *values, ptrdiff_t segments, const float *floor, float ratio,
                      int margin, int follows, float *out)
{
    const int points = s->points, width = s->width, hop = points / 2 * width;
    const float scale = 1.0f / points;
    point *x = (point *)s->work;
    floats *over_floor = (floats *)(x + points);
    int64_t total = 0;
    for (ptrdiff_t first = 0; first < segments; first += SEGMENT_LANES) {
        const int lanes = lanes_from(first, segments);
        load(s, values + first * hop, lanes, x);
        transform(s, x);
        for (int k = 0; k < points; k++) {
            const point *bin = x + s->rows[k];
            over_floor[k] = (bin->re * bin->re + bin->im * bin->im) / floor[k];
        }
        floats limit = (floats){0} + 1.0f;
        if (follows)
            find_rise(over_floor, points, &limit);
        limit *= ratio;

        flags counts = {0};
        for (int k = 0; k < points; k++) {
            flags goes = {0}; /* all ones where it does */
            for (int near = k + points - margin; near <= k + points + margin; near++)
                goes |= over_floor[near & (points - 1)] > limit;
            point *bin = x + s->rows[k];
            bin->re = (floats)((flags)bin->re & goes);
            bin->im = (floats)((flags)bin->im & goes);
            counts -= goes;
        }
        transform_back(s, x);
        for (int lane = 0; lane < lanes; lane++) {
            float *segment = out + (first + lane) * hop;
            total += counts[lane];
            for (int k = 0; counts[lane] && k < points; k++) {
                segment[k * width] -= x[k].re[lane] * scale;
                if (width == 2)
                    segment[2 * k + 1] -= x[k].im[lane] * scale;
            }
        }
    }
    return total;
}
