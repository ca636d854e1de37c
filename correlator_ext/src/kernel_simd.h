/* The vector kernel, one sample to a byte lane. The file that includes this supplies the type `vector`,
 * LANES, TARGET, the intrinsic prefix V() and the few operations that differ between instruction sets.
 *
 * Oscillators stay exact because they run in 32-bit lanes: four vectors hold the phases of samples
 * 4k, 4k+1, 4k+2 and 4k+3, and top_bytes() gathers their leading bytes back into sample order. */

typedef uint16_t words __attribute__((vector_size(LANES)));

/* 64 set bytes, then 64 clear ones: a load at 64 - n keeps the first n lanes. */
static const int64_t KEEP[16] = {-1, -1, -1, -1, -1, -1, -1, -1};
static const int32_t EVERY_FOURTH[16] = {0, 4, 8, 12, 16, 20, 24, 28, 32, 36, 40, 44, 48, 52, 56, 60};

INLINE vector sample_numbers(int first)
{
    return V(add_epi32)(load(EVERY_FOURTH), V(set1_epi32)(first));
}

TARGET static sample_kind prepare(const int8_t *samples, int n, int is_complex, planes *input)
{
    return split_samples(samples, n, is_complex, input);
}

typedef struct {
    vector phases[4], advance;
} oscillator;

INLINE oscillator start_oscillator(uint32_t phase, uint32_t step)
{
    oscillator o = {.advance = V(set1_epi32)((int32_t)(step * LANES))};
    for (int j = 0; j < 4; j++)
        o.phases[j] = V(add_epi32)(V(mullo_epi32)(sample_numbers(j), V(set1_epi32)((int32_t)step)),
                                   V(set1_epi32)((int32_t)phase));
    return o;
}

INLINE vector next_top_bytes(oscillator *o)
{
    const vector top = top_bytes(o->phases[0], o->phases[1], o->phases[2], o->phases[3]);
    for (int j = 0; j < 4; j++)
        o->phases[j] = V(add_epi32)(o->phases[j], o->advance);
    return top;
}

/* The product is one of 16: a negative sample is half a turn of the oscillator, and magnitude picks the row. */
INLINE void wipe_two_bit(const planes *input, int n, uint32_t phase, uint32_t step, planes *wiped)
{
    static const int8_t PRODUCT_I[16] = {-1, 1, 2, 2, 1, -1, -2, -2, -3, 3, 6, 6, 3, -3, -6, -6};
    static const int8_t PRODUCT_Q[16] = {2, 2, 1, -1, -2, -2, -1, 1, 6, 6, 3, -3, -6, -6, -3, 3};
    const vector product_i = same_window(PRODUCT_I), product_q = same_window(PRODUCT_Q);
    oscillator carrier = start_oscillator(phase, step);
    for (ptrdiff_t k = 0; k < n; k += LANES) {
        const vector index = differ(both(next_top_bytes(&carrier), V(set1_epi8)(7)), load(input->q + k));
        store(wiped->i + k, V(shuffle_epi8)(product_i, index));
        store(wiped->q + k, V(shuffle_epi8)(product_q, index));
    }
}

/* Counted from sector 1, I runs +1 +2 +2 +1 -1 -2 -2 -1 and Q is the same two sectors on. So the top bit of
 * the phase is I's sign, and Q has magnitude 2 exactly where I has 1. */
INLINE void wipe_bytes(const planes *input, int n, uint32_t phase, uint32_t step, planes *wiped, const int is_complex)
{
    oscillator carrier = start_oscillator((phase << (32 - PHASE_BITS)) - (1u << 29), step << (32 - PHASE_BITS));
    for (ptrdiff_t k = 0; k < n; k += LANES) {
        const vector top = next_top_bytes(&carrier);
        const lane_flags i_negative = top_bit(top);
        const lane_flags q_negative = top_bit(V(add_epi8)(top, V(set1_epi8)(0x40)));
        const lane_flags i_large = top_bit(V(add_epi8)(V(add_epi8)(top, top), V(set1_epi8)(0x40)));

        vector once = load(input->i + k), twice = V(add_epi8)(once, once);
        vector i = negate_where(i_negative, choose(i_large, twice, once));
        vector q = negate_where(q_negative, choose(i_large, once, twice));
        if (is_complex) {
            once = load(input->q + k), twice = V(add_epi8)(once, once);
            i = V(sub_epi8)(i, negate_where(q_negative, choose(i_large, once, twice)));
            q = V(add_epi8)(q, negate_where(i_negative, choose(i_large, twice, once)));
        }
        store(wiped->i + k, i);
        store(wiped->q + k, q);
    }
}

TARGET static void wipe(const planes *input, sample_kind kind, int n, uint32_t phase, uint32_t step, planes *wiped)
{
    if (kind == TWO_BIT)
        wipe_two_bit(input, n, phase, step, wiped);
    else if (kind == COMPLEX)
        wipe_bytes(input, n, phase, step, wiped, 1);
    else
        wipe_bytes(input, n, phase, step, wiped, 0);
}

typedef struct {
    vector offsets[4];               /* each sample's code phase, from the start of its window of chips */
    vector last_eighth[KERNEL_TAPS]; /* beyond it a tap has reached the chip after the first tap's */
    words i[KERNEL_TAPS], q[KERNEL_TAPS];
    words bias_i, bias_q; /* what storing chips as value + 1 adds to every tap */
    uint32_t window_starts[LANES / 16];
} lane_sums;

INLINE void add_vector(lane_sums *lanes, vector i, vector q, const uint8_t *code, uint64_t phase,
                       const int count, const int one_window)
{
    const vector fraction = V(set1_epi32)((int32_t)(phase & PHASE_MASK)), ones = V(set1_epi8)(1);
    const vector top = top_bytes(V(add_epi32)(lanes->offsets[0], fraction), V(add_epi32)(lanes->offsets[1], fraction),
                                 V(add_epi32)(lanes->offsets[2], fraction), V(add_epi32)(lanes->offsets[3], fraction));
    const vector index = both(V(srli_epi16)(top, 3), V(set1_epi8)(15)), eighth = both(top, V(set1_epi8)(7));
    code += phase >> PHASE_BITS;
    const vector window = one_window ? same_window(code) : own_windows(code, lanes->window_starts);
    const vector next_window = one_window ? same_window(code + 1) : own_windows(code + 1, lanes->window_starts);
    const vector chip = V(shuffle_epi8)(window, index), next_chip = V(shuffle_epi8)(next_window, index);

    lanes->bias_i += (words)V(maddubs_epi16)(ones, i);
    lanes->bias_q += (words)V(maddubs_epi16)(ones, q);
    for (int t = 0; t < count; t++) {
        const vector chips = t ? choose(exceeds(eighth, lanes->last_eighth[t]), next_chip, chip) : chip;
        lanes->i[t] += (words)V(maddubs_epi16)(chips, i);
        lanes->q[t] += (words)V(maddubs_epi16)(chips, q);
    }
}

/* A byte shuffle reaches 16 chips. At high sample rates one such window serves a whole vector;
 * otherwise every 16 samples get their own. */
INLINE void correlate_lanes(const int8_t *in_i, const int8_t *in_q, int n, const tap_group *taps, int32_t *sums,
                            const int count, const int one_window)
{
    const vector step = V(set1_epi32)((int32_t)taps->step);
    const words zero = {0};
    lane_sums lanes;
    for (int j = 0; j < 4; j++) {
        const vector number = sample_numbers(j), within = one_window ? number : both(number, V(set1_epi32)(15));
        const vector window_phase = V(mullo_epi32)(V(sub_epi32)(number, within), step);
        lanes.offsets[j] = V(add_epi32)(V(mullo_epi32)(within, step), both(window_phase, V(set1_epi32)(PHASE_MASK)));
    }
    for (int w = 0; w < LANES / 16; w++)
        lanes.window_starts[w] = (uint32_t)(((uint64_t)taps->step * 16 * w) >> PHASE_BITS);
    for (int t = 0; t < count; t++) {
        lanes.last_eighth[t] = V(set1_epi8)((char)(7 - taps->eighths[t]));
        lanes.i[t] = lanes.q[t] = zero;
    }
    lanes.bias_i = lanes.bias_q = zero;

    uint64_t phase = taps->phase;
    ptrdiff_t k = 0;
    for (; k <= n - LANES; k += LANES, phase += (uint64_t)taps->step * LANES)
        add_vector(&lanes, load(in_i + k), load(in_q + k), taps->chips, phase, count, one_window);
    if (k < n) {
        const vector keep = load((const int8_t *)KEEP + 64 - (n - k));
        add_vector(&lanes, both(load(in_i + k), keep), both(load(in_q + k), keep), taps->chips, phase, count, one_window);
    }

    /* The biased sums may have wrapped; their differences cannot. */
    for (int t = 0; t < count; t++) {
        sums[2 * t] = total(V(madd_epi16)((vector)(lanes.i[t] - lanes.bias_i), V(set1_epi16)(1)));
        sums[2 * t + 1] = total(V(madd_epi16)((vector)(lanes.q[t] - lanes.bias_q), V(set1_epi16)(1)));
    }
}

INLINE void correlate_taps(const int8_t *in_i, const int8_t *in_q, int n, const tap_group *taps, int32_t *sums,
                           const int count)
{
    if ((uint64_t)taps->step * (LANES - 1) < (15ull << PHASE_BITS))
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
