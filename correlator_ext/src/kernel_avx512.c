/* Needs only AVX-512 F and BW, so it runs on every AVX-512 Xeon since Skylake. */
#include "kernel.h"

#ifdef KERNELS_X86
#include <immintrin.h>

#define LANES 64
#define TARGET __attribute__((target("avx512f,avx512bw")))
#define INLINE TARGET __attribute__((always_inline)) static inline
#define V(operation) _mm512_##operation

typedef __m512i vector;
typedef __mmask64 lane_flags;

INLINE vector load(const void *from) { return _mm512_loadu_si512(from); }
INLINE void store(void *to, vector v) { _mm512_storeu_si512(to, v); }
INLINE vector both(vector a, vector b) { return _mm512_and_si512(a, b); }
INLINE vector differ(vector a, vector b) { return _mm512_xor_si512(a, b); }
INLINE lane_flags exceeds(vector a, vector b) { return _mm512_cmpgt_epi8_mask(a, b); }
INLINE lane_flags top_bit(vector v) { return _mm512_movepi8_mask(v); }
INLINE vector choose(lane_flags flags, vector set, vector clear) { return _mm512_mask_blend_epi8(flags, clear, set); }
INLINE vector negate_where(lane_flags flags, vector v) { return _mm512_mask_sub_epi8(v, flags, _mm512_setzero_si512(), v); }
INLINE vector same_window(const void *chips) { return _mm512_broadcast_i32x4(_mm_loadu_si128(chips)); }
INLINE int32_t total_of_words(vector v) { return _mm512_reduce_add_epi32(_mm512_madd_epi16(v, _mm512_set1_epi16(1))); }

INLINE vector add_where_negative(vector test, vector sum, vector v)
{
    /* GCC surrounds the intrinsic with two needless moves, which are a quarter of the loop. */
    __asm__("vpaddb %2, %0, %0%{%1%}" : "+v"(sum) : "Yk"(top_bit(test)), "v"(v));
    return sum;
}

INLINE vector own_windows(const uint8_t *chips, const uint32_t *starts)
{
    vector windows = same_window(chips);
    for (int w = 1; w < 4; w++)
        windows = _mm512_mask_broadcast_i32x4(windows, (__mmask16)(15 << (4 * w)),
                                              _mm_loadu_si128((const void *)(chips + starts[w])));
    return windows;
}

INLINE vector top_bytes(vector a, vector b, vector c, vector d)
{
    const vector spread_top = _mm512_set4_epi32(0x0F0F0F0F, 0x0B0B0B0B, 0x07070707, 0x03030303);
    d = _mm512_mask_shuffle_epi8(d, 0x1111111111111111, a, spread_top);
    d = _mm512_mask_shuffle_epi8(d, 0x2222222222222222, b, spread_top);
    return _mm512_mask_shuffle_epi8(d, 0x4444444444444444, c, spread_top);
}

#include "kernel_simd.h"

const kernel kernel_avx512 = {"avx512", prepare, wipe, correlate};
#endif
