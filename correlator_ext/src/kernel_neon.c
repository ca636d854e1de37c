/* For 64-bit ARM, where NEON is always present. Operations keep the names that kernel_simd.h uses. */
#include "kernel.h"

#ifdef KERNELS_ARM
#include <arm_neon.h>

#define LANES 16
#define TARGET
#define INLINE __attribute__((always_inline)) static inline
#define V(operation) neon_##operation

typedef int8x16_t vector;
typedef uint8x16_t lane_flags;

#define LONGS(v) vreinterpretq_u32_s8(v)
#define OF_LONGS(v) vreinterpretq_s8_u32(v)

INLINE vector V(set1_epi8)(char value) { return vdupq_n_s8((int8_t)value); }
INLINE vector V(set1_epi32)(int32_t value) { return OF_LONGS(vdupq_n_u32((uint32_t)value)); }
INLINE vector V(add_epi8)(vector a, vector b) { return (vector)vaddq_u8((uint8x16_t)a, (uint8x16_t)b); }
INLINE vector V(sub_epi8)(vector a, vector b) { return (vector)vsubq_u8((uint8x16_t)a, (uint8x16_t)b); }
INLINE vector V(add_epi32)(vector a, vector b) { return OF_LONGS(vaddq_u32(LONGS(a), LONGS(b))); }
INLINE vector V(sub_epi32)(vector a, vector b) { return OF_LONGS(vsubq_u32(LONGS(a), LONGS(b))); }
INLINE vector V(mullo_epi32)(vector a, vector b) { return OF_LONGS(vmulq_u32(LONGS(a), LONGS(b))); }
INLINE vector V(shuffle_epi8)(vector table, vector indexes) { return vqtbl1q_s8(table, (uint8x16_t)indexes); }
#define neon_srli_epi16(v, count) ((vector)vshrq_n_u16((uint16x8_t)(v), count))

/* Other pairs of lanes are added than on x86, but only the total is ever read. The first factors are 0 to 2. */
INLINE vector V(maddubs_epi16)(vector a, vector b)
{
    return (vector)vmlal_high_s8(vmull_s8(vget_low_s8(a), vget_low_s8(b)), a, b);
}

INLINE vector load(const void *from) { return vld1q_s8(from); }
INLINE void store(void *to, vector v) { vst1q_s8(to, v); }
INLINE vector both(vector a, vector b) { return vandq_s8(a, b); }
INLINE vector differ(vector a, vector b) { return veorq_s8(a, b); }
INLINE lane_flags exceeds(vector a, vector b) { return vcgtq_s8(a, b); }
INLINE lane_flags top_bit(vector v) { return vcltzq_s8(v); }
INLINE vector choose(lane_flags flags, vector set, vector clear) { return vbslq_s8(flags, set, clear); }
INLINE vector negate_where(lane_flags flags, vector v) { return choose(flags, vnegq_s8(v), v); }
INLINE vector same_window(const void *chips) { return load(chips); }
INLINE vector own_windows(const uint8_t *chips, const uint32_t *starts) { return load(chips + starts[0]); }
INLINE int32_t total_of_words(vector v) { return vaddlvq_s16((int16x8_t)v); }

INLINE vector add_where_negative(vector test, vector sum, vector v)
{
    return V(add_epi8)(sum, both((vector)top_bit(test), v));
}

INLINE vector top_bytes(vector a, vector b, vector c, vector d)
{
    return OF_LONGS(vsriq_n_u32(vsriq_n_u32(LONGS(d), LONGS(c), 8), vsriq_n_u32(LONGS(b), LONGS(a), 8), 16));
}

#include "kernel_simd.h"

/* With so few lanes, a 16-bit sum holds only half of WORD_SAMPLES. */
static void correlate_in_halves(const int8_t *in_i, const int8_t *in_q, int n, const tap_group *taps, int32_t *sums)
{
    const int half = WORD_SAMPLES / 2;
    correlate(in_i, in_q, n < half ? n : half, taps, sums);
    if (n <= half)
        return;
    const uint64_t phase = taps->phase + (uint64_t)taps->step * half;
    tap_group later = *taps;
    later.chips += phase >> PHASE_BITS;
    later.edges = taps->edges ? taps->edges + (phase >> PHASE_BITS) : NULL;
    later.phase = phase & PHASE_MASK;
    int32_t more[2 * KERNEL_TAPS];
    correlate(in_i + half, in_q + half, n - half, &later, more);
    for (int k = 0; k < 2 * taps->count; k++)
        sums[k] += more[k];
}

const kernel kernel_neon = {"neon", prepare, wipe, correlate_in_halves};
#endif
