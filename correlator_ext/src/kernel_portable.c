#include "kernel.h"

/* The GP2021's mixer levels for the top three bits of the carrier phase. */
static const int8_t LEVEL_I[8] = {-1, 1, 2, 2, 1, -1, -2, -2};
static const int8_t LEVEL_Q[8] = {2, 2, 1, -1, -2, -2, -1, 1};

static sample_kind prepare(const int8_t *samples, int n, int is_complex, planes *input)
{
    return split_samples(samples, n, is_complex, input);
}

static void wipe(const planes *input, sample_kind kind, int n, uint32_t phase, uint32_t step, planes *wiped)
{
    for (int k = 0; k < n; k++, phase += step) {
        const unsigned sector = (phase >> EIGHTH_BITS) & 7;
        const int i = input->i[k], q = kind == COMPLEX ? input->q[k] : 0;
        wiped->i[k] = (int8_t)(i * LEVEL_I[sector] - q * LEVEL_Q[sector]);
        wiped->q[k] = (int8_t)(i * LEVEL_Q[sector] + q * LEVEL_I[sector]);
    }
}

static void correlate(const int8_t *in_i, const int8_t *in_q, int n, const tap_group *taps, int32_t *sums)
{
    for (int t = 0; t < taps->count; t++) {
        uint64_t phase = taps->phase + ((uint64_t)taps->eighths[t] << EIGHTH_BITS);
        int32_t sum_i = 0, sum_q = 0;
        for (int k = 0; k < n; k++, phase += taps->step) {
            const int sign = 1 - 2 * (int)(phase >> (PHASE_BITS - 1) & (unsigned)taps->subcarrier);
            const int chip = sign * (taps->chips[phase >> PHASE_BITS] - 1);
            sum_i += chip * in_i[k];
            sum_q += chip * in_q[k];
        }
        sums[2 * t] = sum_i;
        sums[2 * t + 1] = sum_q;
    }
}

const kernel kernel_portable = {"portable", prepare, wipe, correlate};
