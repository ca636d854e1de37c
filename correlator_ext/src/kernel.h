/* The two inner loops of the correlator. Every kernel gives the same integers. */
#ifndef GLINTRX_KERNEL_H
#define GLINTRX_KERNEL_H

#include <stdint.h>

/* One carrier cycle, and one code chip, is 2^27 counts, as on the GP2021. */
#define PHASE_BITS 27
#define PHASE_MASK ((1u << PHASE_BITS) - 1)
#define EIGHTH_BITS (PHASE_BITS - 3)

/* These two keep a wiped sample within a byte (3 * 31) and a lane's sum within 16 bits (2 * 93 * 4096 / 32). */
#define SAMPLE_LIMIT 31
#define KERNEL_SAMPLES 4096

/* 16 samples must stay within a window of 16 chips, with room for the taps' offsets. */
#define CODE_STEP_LIMIT (3u << (PHASE_BITS - 2))

/* A kernel may touch this many bytes past the last sample or chip that it needs. */
#define KERNEL_SLACK 128
#define KERNEL_TAPS 4

#if defined(__x86_64__) && defined(__GNUC__)
#define KERNELS_X86 1
#endif

/* Taps whose offsets differ by whole eighths of a chip. At sample k, tap t uses the chip
 * chips[t][(phase + k * step + (eighths[t] << EIGHTH_BITS)) >> PHASE_BITS], which is stored as its value + 1. */
typedef struct {
    int count;
    uint32_t phase; /* below one chip */
    uint32_t step;
    const uint8_t *chips[KERNEL_TAPS];
    uint8_t eighths[KERNEL_TAPS]; /* 0 to 7 */
} tap_group;

typedef struct {
    const char *name;
    /* Multiply by the eight-phase oscillator. in_q is NULL for real samples. */
    void (*wipe)(const int8_t *in_i, const int8_t *in_q, int n, uint32_t phase, uint32_t step,
                 int8_t *out_i, int8_t *out_q);
    /* Multiply by each tap's code; sums receives I and Q for each tap. */
    void (*correlate)(const int8_t *in_i, const int8_t *in_q, int n, const tap_group *taps, int32_t *sums);
} kernel;

extern const kernel kernel_portable;
#ifdef KERNELS_X86
extern const kernel kernel_avx2;
extern const kernel kernel_avx512;
#endif

/* The kernels that this CPU can run, fastest first; NULL past the last. */
const kernel *usable_kernel(int index);

#endif
