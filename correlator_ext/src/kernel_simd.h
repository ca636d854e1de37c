/* The vector kernel, one sample to a byte lane. The file that includes this supplies the type `vector`,
 * LANES, TARGET, the intrinsic prefix V() and the few operations that differ between instruction sets.
 *
 * Oscillators stay exact because they run in 32-bit lanes: four vectors hold the phases of samples
 * 4k, 4k+1, 4k+2 and 4k+3, and top_bytes() gathers their leading bytes back into sample order. */

/* 64 set bytes, then 64 clear ones: a load at 64 - n keeps the first n lanes. */
static const int64_t KEEP[16] = {-1, -1, -1, -1, -1, -1, -1, -1};
static const int32_t EVERY_FOURTH[16] = {0, 4, 8, 12, 16, 20, 24, 28, 32, 36, 40, 44, 48, 52, 56, 60};

INLINE vector sample_numbers(int first)
{
    return V(add_epi32)(load(EVERY_FOURTH), V(set1_epi32)(first));
}

INLINE void wipe_lanes(const int8_t *in_i, const int8_t *in_q, int n, uint32_t phase, uint32_t step,
                       int8_t *out_i, int8_t *out_q, const int is_complex)
{
    /* Counted from sector 1, I runs +1 +2 +2 +1 -1 -2 -2 -1 and Q is the same two sectors on. So the top bit
     * of the phase is I's sign, and Q has magnitude 2 exactly where I has 1. */
    const uint32_t first = (phase << (32 - PHASE_BITS)) - (1u << 29), stride = step << (32 - PHASE_BITS);
    const vector advance = V(set1_epi32)((int32_t)(stride * LANES));
    vector phases[4];
    for (int j = 0; j < 4; j++)
        phases[j] = V(add_epi32)(V(mullo_epi32)(sample_numbers(j), V(set1_epi32)((int32_t)stride)),
                                 V(set1_epi32)((int32_t)first));

    for (int k = 0; k < n; k += LANES) {
        const vector top = top_bytes(phases[0], phases[1], phases[2], phases[3]);
        const lane_flags i_negative = top_bit(top);
        const lane_flags q_negative = top_bit(V(add_epi8)(top, V(set1_epi8)(0x40)));
        const lane_flags i_large = top_bit(V(add_epi8)(V(add_epi8)(top, top), V(set1_epi8)(0x40)));
        for (int j = 0; j < 4; j++)
            phases[j] = V(add_epi32)(phases[j], advance);

        vector once = load(in_i + k), twice = V(add_epi8)(once, once);
        vector i = negate_where(i_negative, choose(i_large, twice, once));
        vector q = negate_where(q_negative, choose(i_large, once, twice));
        if (is_complex) {
            once = load(in_q + k), twice = V(add_epi8)(once, once);
            i = V(sub_epi8)(i, negate_where(q_negative, choose(i_large, once, twice)));
            q = V(add_epi8)(q, negate_where(i_negative, choose(i_large, twice, once)));
        }
        store(out_i + k, i);
        store(out_q + k, q);
    }
}

TARGET static void wipe(const int8_t *in_i, const int8_t *in_q, int n, uint32_t phase, uint32_t step,
                        int8_t *out_i, int8_t *out_q)
{
    if (in_q)
        wipe_lanes(in_i, in_q, n, phase, step, out_i, out_q, 1);
    else
        wipe_lanes(in_i, in_q, n, phase, step, out_i, out_q, 0);
}

typedef struct {
    vector offsets[4]; /* each sample's code phase, from the start of its window of chips */
    vector eighths[KERNEL_TAPS];
    vector i[KERNEL_TAPS], q[KERNEL_TAPS];
    vector bias_i, bias_q; /* what storing chips as value + 1 adds to every tap */
    uint32_t window_starts[LANES / 16];
} lane_sums;

INLINE void add_vector(lane_sums *lanes, vector i, vector q, uint64_t phase, const tap_group *taps,
                       const int count, const int one_window)
{
    const vector fraction = V(set1_epi32)((int32_t)(phase & PHASE_MASK)), ones = V(set1_epi8)(1);
    const vector top = top_bytes(V(add_epi32)(lanes->offsets[0], fraction), V(add_epi32)(lanes->offsets[1], fraction),
                                 V(add_epi32)(lanes->offsets[2], fraction), V(add_epi32)(lanes->offsets[3], fraction));
    lanes->bias_i = V(add_epi16)(lanes->bias_i, V(maddubs_epi16)(ones, i));
    lanes->bias_q = V(add_epi16)(lanes->bias_q, V(maddubs_epi16)(ones, q));
    for (int t = 0; t < count; t++) {
        const uint8_t *first = taps->chips[t] + (phase >> PHASE_BITS);
        const vector window = one_window ? same_window(first) : own_windows(first, lanes->window_starts);
        const vector index = both(V(srli_epi16)(V(add_epi8)(top, lanes->eighths[t]), 3), V(set1_epi8)(15));
        const vector chips = V(shuffle_epi8)(window, index);
        lanes->i[t] = V(add_epi16)(lanes->i[t], V(maddubs_epi16)(chips, i));
        lanes->q[t] = V(add_epi16)(lanes->q[t], V(maddubs_epi16)(chips, q));
    }
}

/* A byte shuffle reaches 16 chips. At high sample rates one such window serves a whole vector;
 * otherwise every 16 samples get their own. */
INLINE void correlate_lanes(const int8_t *in_i, const int8_t *in_q, int n, const tap_group *taps, int32_t *sums,
                            const int count, const int one_window)
{
    const vector step = V(set1_epi32)((int32_t)taps->step), zero = V(set1_epi8)(0);
    lane_sums lanes;
    for (int j = 0; j < 4; j++) {
        const vector number = sample_numbers(j), within = one_window ? number : both(number, V(set1_epi32)(15));
        const vector window_phase = V(mullo_epi32)(V(sub_epi32)(number, within), step);
        lanes.offsets[j] = V(add_epi32)(V(mullo_epi32)(within, step), both(window_phase, V(set1_epi32)(PHASE_MASK)));
    }
    for (int w = 0; w < LANES / 16; w++)
        lanes.window_starts[w] = (uint32_t)(((uint64_t)taps->step * 16 * w) >> PHASE_BITS);
    for (int t = 0; t < count; t++) {
        lanes.eighths[t] = V(set1_epi8)((char)taps->eighths[t]);
        lanes.i[t] = lanes.q[t] = zero;
    }
    lanes.bias_i = lanes.bias_q = zero;

    uint64_t phase = taps->phase;
    int k = 0;
    for (; k + LANES <= n; k += LANES, phase += (uint64_t)taps->step * LANES)
        add_vector(&lanes, load(in_i + k), load(in_q + k), phase, taps, count, one_window);
    if (k < n) {
        const vector keep = load((const int8_t *)KEEP + 64 - (n - k));
        add_vector(&lanes, both(load(in_i + k), keep), both(load(in_q + k), keep), phase, taps, count, one_window);
    }

    /* The biased sums may have wrapped; their differences cannot. */
    for (int t = 0; t < count; t++) {
        sums[2 * t] = total(V(madd_epi16)(V(sub_epi16)(lanes.i[t], lanes.bias_i), V(set1_epi16)(1)));
        sums[2 * t + 1] = total(V(madd_epi16)(V(sub_epi16)(lanes.q[t], lanes.bias_q), V(set1_epi16)(1)));
    }
}

INLINE void correlate_taps(const int8_t *in_i, const int8_t *in_q, int n, const tap_group *taps, int32_t *sums,
                           const int count)
{
    if ((uint64_t)taps->step * (LANES - 1) < (14ull << PHASE_BITS))
        correlate_lanes(in_i, in_q, n, taps, sums, count, 1);
    else
        correlate_lanes(in_i, in_q, n, taps, sums, count, 0);
}

/* A constant tap count lets the compiler keep the sums in registers. */
TARGET static void correlate(const int8_t *in_i, const int8_t *in_q, int n, const tap_group *taps, int32_t *sums)
{
    switch (taps->count) {
    case 1: correlate_taps(in_i, in_q, n, taps, sums, 1); break;
    case 2: correlate_taps(in_i, in_q, n, taps, sums, 2); break;
    case 3: correlate_taps(in_i, in_q, n, taps, sums, 3); break;
    default: correlate_taps(in_i, in_q, n, taps, sums, KERNEL_TAPS); break;
    }
}
