/* The vector kernel, one sample to a byte lane. The file that includes this supplies the type `vector`,
 * LANES, TARGET, the intrinsic prefix V() and the few operations that differ between instruction sets.
 *
 * Oscillators stay exact because they run in 32-bit lanes: four vectors hold the phases of samples
 * 4k, 4k+1, 4k+2 and 4k+3, and top_bytes() gathers their leading bytes back into sample order. */

typedef uint8_t bytes __attribute__((vector_size(LANES)));
typedef uint16_t words __attribute__((vector_size(LANES)));

#define EACH_TAP _Pragma("GCC unroll 5")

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
            once = load(input->q + k);
            twice = V(add_epi8)(once, once);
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

/* A byte shuffle reaches 16 chips. At high sample rates one such window serves a whole vector;
 * otherwise every 16 samples get their own, and from about a chip a sample they get two. */
typedef enum { ONE_WINDOW, OWN_WINDOWS, DOUBLE_WINDOWS } windows;

typedef struct {
    vector offsets[4]; /* each sample's code phase, from the start of its window */
    uint32_t window_starts[LANES / 16];
    windows reach;
    int subcarrier;
    uint64_t phase, advance;
} code_oscillator;

INLINE code_oscillator start_code(const tap_group *taps, const windows reach, const int subcarrier)
{
    code_oscillator o = {.reach = reach, .subcarrier = subcarrier, .phase = taps->phase,
                         .advance = (uint64_t)taps->step * LANES};
    const vector step = V(set1_epi32)((int32_t)taps->step);
    for (int j = 0; j < 4; j++) {
        const vector number = sample_numbers(j);
        const vector within = reach == ONE_WINDOW ? number : both(number, V(set1_epi32)(15));
        const vector window_phase = V(mullo_epi32)(V(sub_epi32)(number, within), step);
        o.offsets[j] = V(add_epi32)(V(mullo_epi32)(within, step), both(window_phase, V(set1_epi32)(PHASE_MASK)));
    }
    for (int w = 0; w < LANES / 16; w++)
        o.window_starts[w] = (uint32_t)(((uint64_t)taps->step * 16 * w) >> PHASE_BITS);
    return o;
}

/* For each sample, 8 times its chip's position in the window, plus the eighth of that chip. */
INLINE vector code_positions(const code_oscillator *o)
{
    const vector fraction = V(set1_epi32)((int32_t)(o->phase & PHASE_MASK));
    return top_bytes(V(add_epi32)(o->offsets[0], fraction), V(add_epi32)(o->offsets[1], fraction),
                     V(add_epi32)(o->offsets[2], fraction), V(add_epi32)(o->offsets[3], fraction));
}

INLINE vector look_up(const code_oscillator *o, const uint8_t *table, vector positions)
{
    table += o->phase >> PHASE_BITS;
    const vector window = o->reach == ONE_WINDOW ? same_window(table) : own_windows(table, o->window_starts);
    const vector index = both(V(srli_epi16)(positions, 3), V(set1_epi8)(15));
    const vector near = V(shuffle_epi8)(window, index);
    if (o->reach != DOUBLE_WINDOWS)
        return near;
    return choose(top_bit(positions), V(shuffle_epi8)(own_windows(table + 16, o->window_starts), index), near);
}

/* By the eighth of a chip, the bits that turn over a chip stored as value + 1, and one stored as chip_edge(). */
static const uint8_t CHIP_FLIPS[24] = {0, 0, 0, 0, 2, 2, 2, 2, 0, 0, 0, 0, 2, 2, 2, 2};
static const uint8_t EDGE_FLIPS[24] = {0, 0, 0, 0, 0x80, 0x80, 0x80, 0x80, 0, 0, 0, 0, 0x80, 0x80, 0x80, 0x80};

INLINE vector with_subcarrier(const code_oscillator *o, vector chips, const uint8_t *flips, vector eighth)
{
    return o->subcarrier ? differ(chips, V(shuffle_epi8)(same_window(flips), eighth)) : chips;
}

INLINE vector first_lanes(const int8_t *from, ptrdiff_t count)
{
    return both(load(from), load((const int8_t *)KEEP + 64 - count));
}

INLINE words pair_sums(vector unsigned_bytes, vector signed_bytes)
{
    return (words)V(maddubs_epi16)(unsigned_bytes, signed_bytes);
}

INLINE int32_t word_total(words sums) { return total_of_words((vector)sums); }

/* One for every tap, and last the sum of the samples themselves. */
typedef struct {
    words i[KERNEL_TAPS + 1], q[KERNEL_TAPS + 1];
} word_sums;

typedef struct {
    vector i[KERNEL_TAPS], q[KERNEL_TAPS];
    bytes all_i, all_q;
} byte_sums;

INLINE void add_products(word_sums *sums, vector i, vector q, code_oscillator *code, const tap_group *taps,
                         const int count)
{
    const vector positions = code_positions(code), eighth = both(positions, V(set1_epi8)(7));
    const vector chip = look_up(code, taps->chips, positions), next_chip = look_up(code, taps->chips + 1, positions);
    code->phase += code->advance;
    EACH_TAP
    for (int t = 0; t <= count; t++) {
        vector chips = t < count ? chip : V(set1_epi8)(1);
        if (t > 0 && t < count)
            chips = choose(exceeds(eighth, V(set1_epi8)((char)(7 - taps->eighths[t]))), next_chip, chip);
        if (t < count)
            chips = with_subcarrier(code, chips, CHIP_FLIPS + taps->eighths[t], eighth);
        sums->i[t] += pair_sums(chips, i);
        sums->q[t] += pair_sums(chips, q);
    }
}

/* Any code and any samples. Storing chips as value + 1 adds the samples' own sum to every tap. The sums
 * may wrap with that, but not once it is taken off again. */
INLINE void correlate_words(const int8_t *in_i, const int8_t *in_q, int n, const tap_group *taps, int32_t *result,
                            const int count, const windows reach, const int subcarrier)
{
    code_oscillator code = start_code(taps, reach, subcarrier);
    word_sums sums = {{{0}}, {{0}}};
    ptrdiff_t k = 0;
    for (; k <= n - LANES; k += LANES)
        add_products(&sums, load(in_i + k), load(in_q + k), &code, taps, count);
    if (k < n)
        add_products(&sums, first_lanes(in_i + k, n - k), first_lanes(in_q + k, n - k), &code, taps, count);
    EACH_TAP
    for (int t = 0; t < count; t++) {
        result[2 * t] = word_total(sums.i[t] - sums.i[count]);
        result[2 * t + 1] = word_total(sums.q[t] - sums.q[count]);
    }
}

INLINE void add_negatives(byte_sums *sums, vector i, vector q, code_oscillator *code, const tap_group *taps,
                          const int count)
{
    const vector positions = code_positions(code), eighth = both(positions, V(set1_epi8)(7));
    const vector edge = V(add_epi8)(look_up(code, taps->edges, positions), eighth);
    code->phase += code->advance;
    EACH_TAP
    for (int t = 0; t < count; t++) {
        vector tap_edge = t ? V(add_epi8)(edge, V(set1_epi8)((char)taps->eighths[t])) : edge;
        tap_edge = with_subcarrier(code, tap_edge, EDGE_FLIPS + taps->eighths[t], eighth);
        sums->i[t] = add_where_negative(tap_edge, sums->i[t], i);
        sums->q[t] = add_where_negative(tap_edge, sums->q[t], q);
    }
    sums->all_i += (bytes)i;
    sums->all_q += (bytes)q;
}

/* A code of +-1 and 2-bit samples: the sum of all samples, less twice those under a negative chip.
 * Products are at most 6, so a byte holds 21 of them. */
INLINE void correlate_bytes(const int8_t *in_i, const int8_t *in_q, int n, const tap_group *taps, int32_t *result,
                            const int count, const windows reach, const int subcarrier)
{
    code_oscillator code = start_code(taps, reach, subcarrier);
    word_sums sums = {{{0}}, {{0}}};
    for (ptrdiff_t k = 0; k < n;) {
        const ptrdiff_t end = n - k > 21 * LANES ? k + 21 * LANES : n;
        byte_sums part = {{{0}}, {{0}}, {0}, {0}};
        for (; k <= end - LANES; k += LANES)
            add_negatives(&part, load(in_i + k), load(in_q + k), &code, taps, count);
        if (k < end)
            add_negatives(&part, first_lanes(in_i + k, end - k), first_lanes(in_q + k, end - k), &code, taps, count);
        k = end;
        EACH_TAP
        for (int t = 0; t <= count; t++) {
            sums.i[t] += pair_sums(V(set1_epi8)(1), t < count ? part.i[t] : (vector)part.all_i);
            sums.q[t] += pair_sums(V(set1_epi8)(1), t < count ? part.q[t] : (vector)part.all_q);
        }
    }
    EACH_TAP
    for (int t = 0; t < count; t++) {
        result[2 * t] = word_total(sums.i[count] - 2 * sums.i[t]);
        result[2 * t + 1] = word_total(sums.q[count] - 2 * sums.q[t]);
    }
}

INLINE void correlate_shape(const int8_t *in_i, const int8_t *in_q, int n, const tap_group *taps, int32_t *sums,
                            const int count, const windows reach)
{
    if (taps->edges && taps->subcarrier)
        correlate_bytes(in_i, in_q, n, taps, sums, count, reach, 1);
    else if (taps->edges)
        correlate_bytes(in_i, in_q, n, taps, sums, count, reach, 0);
    else if (taps->subcarrier)
        correlate_words(in_i, in_q, n, taps, sums, count, reach, 1);
    else
        correlate_words(in_i, in_q, n, taps, sums, count, reach, 0);
}

/* The samples of a vector start up to one chip into their window. Those of a later window start up to two. */
INLINE void correlate_taps(const int8_t *in_i, const int8_t *in_q, int n, const tap_group *shared, int32_t *sums,
                           const int count)
{
    const tap_group taps = *shared;
    if ((uint64_t)taps.step * (LANES - 1) < (15ull << PHASE_BITS))
        correlate_shape(in_i, in_q, n, &taps, sums, count, ONE_WINDOW);
    else if ((uint64_t)taps.step * 15 < (14ull << PHASE_BITS))
        correlate_shape(in_i, in_q, n, &taps, sums, count, OWN_WINDOWS);
    else
        correlate_shape(in_i, in_q, n, &taps, sums, count, DOUBLE_WINDOWS);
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
