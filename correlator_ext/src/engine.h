/* Channels, dumps, slew and the TIC latch. The caller owns all memory and checks all arguments. */
#ifndef GLINTRX_ENGINE_H
#define GLINTRX_ENGINE_H

#include "kernel.h"
#include "workers.h"

#define EPOCHS 1000
#define INPUTS 2

/* In channels times samples of one run: about a third of a millisecond. */
#define WORK_FOR_A_THREAD 1000000

/* A tap lies within this many chips of prompt; a code table repeats CODE_MARGIN chips before and after,
 * so that a kernel can run on past the end of the code. */
#define TAP_LIMIT_CHIPS 512
#define CODE_MARGIN (TAP_LIMIT_CHIPS + 2 + KERNEL_CHIPS + KERNEL_SLACK)

/* The structs below that hold only int64_t are read from Python as NumPy records. */
typedef struct {
    int64_t sample;         /* the next sample to be correlated */
    int64_t period;         /* code periods completed */
    int64_t epoch;          /* 0 to 999 */
    int64_t code_phase;     /* within the period; negative during a slew */
    int64_t carrier_cycles;
    int64_t carrier_phase;
    int64_t delay;          /* a slave's code behind its master's */
    int64_t lead;           /* what a slave's carrier has gained on its master's through extra_step */
} counters;

typedef struct {
    counters at;
    int64_t tic;             /* -1 before the first */
    int64_t carrier_advance; /* since the TIC before, or since the channel began */
} tic_latch;

typedef struct {
    counters at;
    tic_latch latch;
} dump_info;

typedef struct {
    int active;
    int master;         /* -1 unless a slave */
    int input;
    int next_slave;     /* in this run, a master's first, or a slave's next; -1 after the last */
    int share;          /* which thread has it in this run */
    const uint8_t *code, *edges; /* chip 0 of the two tables of a tap_group; edges may be NULL */
    int64_t period_chips, code_periods;
    int subcarrier;
    int is_pilot;       /* engine_collect keeps its sign */
    const int8_t *secondary; /* +-1 for each lap of the code; NULL if there is none */
    int64_t secondary_chips;
    int64_t secondary_lap;   /* on which its first chip falls, counted from period 0 */
    int tap_count;
    int prompt;         /* the tap nearest to offset 0 */
    int64_t *taps;      /* offsets in code phase, positive late */
    int64_t carrier_step, code_step;
    int64_t extra_step; /* a slave's carrier step less its master's */
    int64_t slew;       /* taken off the code phase when the period ends */
    int integration;    /* periods to a dump */
    int64_t carrier_advance;
    int64_t dumps;
    counters now;
    tic_latch latch;
} channel;

typedef struct {
    const kernel *kernel;
    int steered_count; /* the first so many channels are steered and collected */
    int channel_count, max_taps, history, is_complex, threads;
    channel *channels;
    int64_t sample;
    /* TIC k falls on sample floor(k * tic_numerator / tic_denominator). */
    int64_t tic, tic_sample, tic_remainder, tic_numerator, tic_denominator;
    /* Sums are whole numbers, held as pairs of doubles so that NumPy sees complex values without a copy. */
    double *live;          /* [channel][tap][2] */
    double *collected;     /* [channel][tap][2]: the part of live that engine_collect has passed on */
    double *fresh;         /* [channel][tap][2]: what it will pass on next */
    double *ring;          /* [channel][history][tap][2] */
    dump_info *ring_info;  /* [channel][history] */
    int64_t *dump_counts;  /* [channel] */
} engine;

/* Fill edges from a table of chips stored as value + 1. Returns 0 if a chip is zero, which edges cannot hold. */
int engine_make_edges(const uint8_t *chips, int64_t count, uint8_t *edges);

/* `second` may be NULL if no channel is on input 1. */
void engine_run(engine *e, const int8_t *first, const int8_t *second, int64_t count);

/* Move each steered channel's sums since the last call into out, [channel][tap][2], with the data bits taken off. */
void engine_collect(engine *e, double *out);

/* End every period that the channel's code phase has passed. */
void engine_settle(engine *e, int index);

#endif
