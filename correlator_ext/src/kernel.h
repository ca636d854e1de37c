/* The two inner loops of the correlator. Every kernel gives the same integers. */
#ifndef GLINTRX_KERNEL_H
#define GLINTRX_KERNEL_H

#include <stddef.h>
#include <stdint.h>

/* One carrier cycle, and one code chip, is 2^27 counts, as on the GP2021. */
#define PHASE_BITS 27
#define PHASE_MASK ((1u << PHASE_BITS) - 1)
#define EIGHTH_BITS (PHASE_BITS - 3)

/* These two keep a wiped sample within a byte (3 * 31) and a lane's sum within 16 bits (2 * 93 * 4096 / 32). */
#define SAMPLE_LIMIT 31
#define WORD_SAMPLES 4096
/* With a tap_group's edges, products are at most 6, and longer calls cost less for each sample. */
#define KERNEL_SAMPLES 8192

/* 1.25 chips a sample. Slower sampling would leave under half of a code's main lobe. */
#define CODE_STEP_LIMIT (5u << (PHASE_BITS - 2))
#define KERNEL_CHIPS (KERNEL_SAMPLES * 5 / 4)

/* A kernel may touch this many bytes past the last sample or chip that it needs. */
#define KERNEL_SLACK 128
#define KERNEL_TAPS 4

#if defined(__x86_64__) && defined(__GNUC__)
#define KERNELS_X86 1
#elif defined(__aarch64__) && defined(__GNUC__) && __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define KERNELS_ARM 1
#endif

typedef struct {
    _Alignas(64) int8_t i[KERNEL_SAMPLES + KERNEL_SLACK];
    _Alignas(64) int8_t q[KERNEL_SAMPLES + KERNEL_SLACK];
} planes;

/* Real samples of +-1 and +-3 alone are TWO_BIT, and have a quicker wipe-off: their q plane holds
 * 4 where the sample is negative, plus 8 where its magnitude is 3. */
typedef enum { REAL, COMPLEX, TWO_BIT } sample_kind;

/* Taps that are whole eighths of a chip, and less than one chip, ahead of the first. At sample k, tap t uses
 * chips[(phase + k * step + (eighths[t] << EIGHTH_BITS)) >> PHASE_BITS], which is stored as its value + 1.
 * A subcarrier turns over the second half of every chip, as in sine BOC(1,1); its chips are never 0. */
typedef struct {
    const uint8_t *chips;
    const uint8_t *edges; /* the same chips as chip_edge() gives them; NULL unless all are +-1 and samples TWO_BIT */
    uint32_t phase; /* below one chip */
    uint32_t step;
    int subcarrier;
    int count;
    uint8_t eighths[KERNEL_TAPS]; /* 0 for the first, then 0 to 7 */
} tap_group;

typedef struct {
    const char *name;
    sample_kind (*prepare)(const int8_t *samples, int n, int is_complex, planes *input);
    /* Multiply by the eight-phase oscillator. */
    void (*wipe)(const planes *input, sample_kind kind, int n, uint32_t phase, uint32_t step, planes *wiped);
    /* Multiply by each tap's code; sums receives I and Q for each tap. Without edges, n is at most WORD_SAMPLES. */
    void (*correlate)(const int8_t *in_i, const int8_t *in_q, int n, const tap_group *taps, int32_t *sums);
} kernel;

/* A byte whose top bit is set if the chip is negative, and follows the next chip once 8 or more is added. */
static inline uint8_t chip_edge(int chip, int next_chip)
{
    return (uint8_t)((chip < 0 ? 0x80 : 0) + (chip == next_chip ? 0 : 0x78));
}

static inline int8_t clip_sample(int8_t value)
{
    const int8_t capped = value < SAMPLE_LIMIT ? value : SAMPLE_LIMIT;
    return capped > -SAMPLE_LIMIT ? capped : -SAMPLE_LIMIT;
}

/* The body of every kernel's prepare(), which the compiler vectorises for that kernel's instruction set. */
__attribute__((always_inline)) static inline sample_kind
split_samples(const int8_t *restrict samples, int n, int is_complex, planes *restrict input)
{
    if (is_complex) {
        for (ptrdiff_t k = 0; k < n; k++) {
            input->i[k] = clip_sample(samples[2 * k]);
            input->q[k] = clip_sample(samples[2 * k + 1]);
        }
        return COMPLEX;
    }
    uint8_t other_levels = 0;
    for (ptrdiff_t k = 0; k < n; k++) {
        const int8_t value = samples[k];
        const uint8_t raised = (uint8_t)(value + 3); /* 0, 2, 4, 6 */
        other_levels |= raised & 0xF9;
        input->i[k] = clip_sample(value);
        input->q[k] = (int8_t)((value < 0 ? 4 : 0) | (value == 3 || value == -3 ? 8 : 0));
    }
    return other_levels ? REAL : TWO_BIT;
}

extern const kernel kernel_portable;
#ifdef KERNELS_X86
extern const kernel kernel_avx2;
extern const kernel kernel_avx512;
#elif defined(KERNELS_ARM)
extern const kernel kernel_neon;
#endif

/* The kernels that this CPU can run, fastest first; NULL past the last. */
const kernel *usable_kernel(int index);

#endif
