#include "kernel.h"

#ifdef KERNELS_X86
#include <immintrin.h>

#define LANES 32
#define TARGET __attribute__((target("avx2")))
#define INLINE TARGET __attribute__((always_inline)) static inline
#define V(operation) _mm256_##operation

typedef __m256i vector;
typedef __m256i lane_flags; /* negative where set; negate_where also needs the others positive */

INLINE vector load(const void *from) { return _mm256_loadu_si256(from); }
INLINE void store(void *to, vector v) { _mm256_storeu_si256(to, v); }
INLINE vector both(vector a, vector b) { return _mm256_and_si256(a, b); }
INLINE vector differ(vector a, vector b) { return _mm256_xor_si256(a, b); }
INLINE lane_flags exceeds(vector a, vector b) { return _mm256_cmpgt_epi8(a, b); }
INLINE lane_flags top_bit(vector v) { return _mm256_or_si256(v, _mm256_set1_epi8(1)); }
INLINE vector choose(lane_flags flags, vector set, vector clear) { return _mm256_blendv_epi8(clear, set, flags); }
INLINE vector negate_where(lane_flags flags, vector v) { return _mm256_sign_epi8(v, flags); }
INLINE vector same_window(const void *chips) { return _mm256_broadcastsi128_si256(_mm_loadu_si128(chips)); }

INLINE vector add_where_negative(vector test, vector sum, vector v)
{
    return _mm256_add_epi8(sum, both(exceeds(_mm256_setzero_si256(), test), v));
}

INLINE vector own_windows(const uint8_t *chips, const uint32_t *starts)
{
    return _mm256_blend_epi32(same_window(chips), same_window(chips + starts[1]), 0xF0);
}

INLINE vector top_bytes(vector a, vector b, vector c, vector d)
{
    const vector even = _mm256_blend_epi16(_mm256_srli_epi32(a, 16), c, 0xAA);
    const vector odd = _mm256_blend_epi16(_mm256_srli_epi32(b, 16), d, 0xAA);
    return _mm256_or_si256(_mm256_srli_epi16(even, 8), both(odd, _mm256_set1_epi16((short)0xFF00)));
}

INLINE int32_t total_of_words(vector v)
{
    v = _mm256_madd_epi16(v, _mm256_set1_epi16(1));
    __m128i sum = _mm_add_epi32(_mm256_castsi256_si128(v), _mm256_extracti128_si256(v, 1));
    sum = _mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0x4E));
    return _mm_cvtsi128_si32(_mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0xB1)));
}

#include "kernel_simd.h"

const kernel kernel_avx2 = {"avx2", prepare, wipe, correlate};
#endif
