#ifndef GLINTRX_EXCISE_H
#define GLINTRX_EXCISE_H

#include <stddef.h>
#include <stdint.h>

#define SEGMENT_LANES 8 /* segments that are transformed at once */

/* Segments of `points` samples, a power of two, of which each begins half way through the one before. */
typedef struct {
    int points;
    int width;            /* values to a sample */
    const float *window;  /* [points]; its two halves add up to one */
    const float *turns;   /* [points / 2][2]: cosine and sine of -2 pi k / points */
    const int32_t *rows;  /* [points]: each number with its bits reversed */
    float *work;          /* [points][3][SEGMENT_LANES] */
} segmenting;

/* `values` holds (segments + 1) * points / 2 samples. `powers` is [segments][points], from 0 Hz upwards. */
void segment_powers(const segmenting *s, const float *values, ptrdiff_t segments, float *powers);

/* Takes from `out`, which begins as a copy of `values`, each segment's bins that exceed `ratio` times their `floor`, and
 * `margin` bins to either side. If `follows`, the floor rises with a segment's own noise. Returns how many bins went. */
int64_t excise(const segmenting *s, const float *values, ptrdiff_t segments, const float *floor, float ratio, int margin,
               int follows, float *out);

#endif
