/* The engine's loop: channels run through a block, dump their sums and latch at each TIC. */
#include "engine.h"

#include <string.h>

int engine_make_edges(const uint8_t *chips, int64_t count, uint8_t *edges)
{
    for (int64_t k = 0; k + 1 < count; k++) {
        if (chips[k] == 1)
            return 0;
        edges[k] = chip_edge(chips[k] - 1, chips[k + 1] - 1);
    }
    return 1;
}

/* Pass on what is new in the dump in progress, turned by the sign of its prompt I so far unless it is a pilot. */
static void gather(engine *e, int index)
{
    const size_t width = 2 * (size_t)e->max_taps, first = index * width;
    const channel *c = &e->channels[index];
    const double sign = !c->is_pilot && e->live[first + 2 * (size_t)c->prompt] < 0 ? -1 : 1;
    for (size_t k = first; k < first + width; k++) {
        e->fresh[k] += sign * (e->live[k] - e->collected[k]);
        e->collected[k] = e->live[k];
    }
}

void engine_collect(engine *e, double *out)
{
    const size_t bytes = 2 * (size_t)e->max_taps * e->steered_count * sizeof *out;
    for (int index = 0; index < e->steered_count; index++)
        gather(e, index);
    memcpy(out, e->fresh, bytes);
    memset(e->fresh, 0, bytes);
}

static void dump(engine *e, int index)
{
    channel *c = &e->channels[index];
    const size_t width = 2 * (size_t)e->max_taps, slot = (size_t)index * e->history + c->dumps % e->history;
    double *live = e->live + index * width;
    gather(e, index);
    memcpy(e->ring + slot * width, live, width * sizeof *live);
    memset(live, 0, width * sizeof *live);
    memset(e->collected + index * width, 0, width * sizeof *live);
    e->ring_info[slot] = (dump_info){c->now, c->latch};
    e->dump_counts[index] = ++c->dumps;
}

void engine_settle(engine *e, int index)
{
    channel *c = &e->channels[index];
    const int64_t period_phase = c->period_chips << PHASE_BITS;
    while (c->now.code_phase >= period_phase) {
        c->now.code_phase -= period_phase + c->slew;
        c->slew = 0;
        c->now.period++;
        c->now.epoch = (c->now.epoch + 1) % EPOCHS;
        if ((int)c->now.epoch % c->integration == 0)
            dump(e, index);
    }
}

static int64_t modulo(int64_t value, int64_t divisor)
{
    return (value % divisor + divisor) % divisor;
}

static int64_t periods_into_code(const channel *c)
{
    return c->code_periods > 1 ? modulo(c->now.period, c->code_periods) : 0;
}

/* All taps take the chip that is in force at offset 0. */
static int secondary_chip(const channel *c)
{
    if (!c->secondary)
        return 1;
    const int64_t lap = (c->now.period - periods_into_code(c)) / c->code_periods;
    return c->secondary[modulo(lap - c->secondary_lap, c->secondary_chips)];
}

/* That can be correlated at once, counting the one in progress: up to a slew, a dump or a new secondary chip. */
static int64_t unbroken_periods(const channel *c)
{
    const int64_t to_dump = c->slew ? 1 : c->integration - (int)c->now.epoch % c->integration;
    const int64_t to_chip = c->secondary ? c->code_periods - periods_into_code(c) : to_dump;
    return to_chip < to_dump ? to_chip : to_dump;
}

/* Correlate n samples of those periods. Taps listed from late to early share the most work. */
static void accumulate(engine *e, int index, sample_kind kind, const int8_t *in_i, const int8_t *in_q, int n)
{
    const channel *c = &e->channels[index];
    const int64_t segment = periods_into_code(c) * c->period_chips;
    const int sign = secondary_chip(c);
    double *live = e->live + 2 * (size_t)index * e->max_taps;

    for (int first = 0; first < c->tap_count;) {
        const int64_t phase = c->now.code_phase - c->taps[first];
        const int64_t chip = segment + (phase >> PHASE_BITS);
        tap_group group = {c->code + chip, kind == TWO_BIT && c->edges ? c->edges + chip : NULL,
                           (uint32_t)(phase & PHASE_MASK), (uint32_t)c->code_step, c->subcarrier, 1, {0}};
        for (; group.count < KERNEL_TAPS && first + group.count < c->tap_count; group.count++) {
            const int64_t ahead = c->taps[first] - c->taps[first + group.count];
            if (ahead & ~((int64_t)7 << EIGHTH_BITS))
                break;
            group.eighths[group.count] = (uint8_t)(ahead >> EIGHTH_BITS);
        }
        int32_t sums[2 * KERNEL_TAPS];
        e->kernel->correlate(in_i, in_q, n, &group, sums);
        for (int k = 0; k < 2 * group.count; k++)
            live[2 * first + k] += sign * sums[k];
        first += group.count;
    }
}

static void run_channel(engine *e, int index, sample_kind kind, const planes *wiped, int n)
{
    channel *c = &e->channels[index];
    const int longest = kind == TWO_BIT && c->edges ? KERNEL_SAMPLES : WORD_SAMPLES;
    for (int done = 0; done < n;) {
        const int slewing = c->now.code_phase < 0;
        const int64_t distance = (slewing ? 0 : unbroken_periods(c) * c->period_chips << PHASE_BITS) - c->now.code_phase;
        int span = n - done < longest ? n - done : longest;
        if (span * c->code_step > distance)
            span = (int)((distance + c->code_step - 1) / c->code_step);
        if (!slewing)
            accumulate(e, index, kind, wiped->i + done, wiped->q + done, span);

        const int64_t advance = span * c->carrier_step, carrier = c->now.carrier_phase + advance;
        c->carrier_advance += advance;
        c->now.carrier_cycles += carrier >> PHASE_BITS;
        c->now.carrier_phase = carrier & PHASE_MASK;
        c->now.lead += span * c->extra_step;
        c->now.code_phase += span * c->code_step;
        c->now.sample += span;
        done += span;
        engine_settle(e, index);
    }
}

/* A master and its slaves. The wipe-off is repeated only where the carrier or the input differs from the last. */
static void run_family(engine *e, int master, const planes *inputs, const sample_kind *kinds, int n, planes *wiped)
{
    const channel *leader = &e->channels[master];
    int input = leader->input;
    int64_t phase = leader->now.carrier_phase, step = leader->carrier_step;
    e->kernel->wipe(&inputs[input], kinds[input], n, (uint32_t)phase, (uint32_t)step, wiped);
    run_channel(e, master, kinds[input], wiped, n);
    for (int index = leader->next_slave; index >= 0; index = e->channels[index].next_slave) {
        channel *slave = &e->channels[index];
        slave->carrier_step = leader->carrier_step + slave->extra_step;
        slave->code_step = leader->code_step;
        if (slave->input != input || slave->now.carrier_phase != phase || slave->carrier_step != step) {
            input = slave->input;
            phase = slave->now.carrier_phase;
            step = slave->carrier_step;
            e->kernel->wipe(&inputs[input], kinds[input], n, (uint32_t)phase, (uint32_t)step, wiped);
        }
        run_channel(e, index, kinds[input], wiped, n);
    }
}

/* A share of one run: the channels whose `share` is its number. Shares touch no common state, so any split gives the
 * same sums. */
typedef struct {
    engine e; /* a copy, for its clock */
    const int8_t *first, *second;
    int64_t count;
} share;

static void latch_tic(engine *e, int number)
{
    for (int index = 0; index < e->channel_count; index++) {
        channel *c = &e->channels[index];
        if (c->active && c->share == number) {
            c->latch = (tic_latch){c->now, e->tic, c->carrier_advance};
            c->carrier_advance = 0;
        }
    }
    e->tic++;
    e->tic_remainder += e->tic_numerator;
    e->tic_sample += e->tic_remainder / e->tic_denominator;
    e->tic_remainder %= e->tic_denominator;
}

static void run_share(void *shares, int number)
{
    share *s = (share *)shares + number;
    engine *e = &s->e;
    planes inputs[INPUTS] = {{{0}, {0}}}, wiped = {{0}, {0}};
    sample_kind kinds[INPUTS] = {REAL, REAL};
    const int longest = e->is_complex || s->second ? WORD_SAMPLES : KERNEL_SAMPLES; /* the planes stay in the cache */
    for (int64_t done = 0; done < s->count;) {
        if (e->sample == e->tic_sample)
            latch_tic(e, number);
        int64_t n = s->count - done < longest ? s->count - done : longest;
        if (n > e->tic_sample - e->sample)
            n = e->tic_sample - e->sample;
        kinds[0] = e->kernel->prepare(s->first + (done << e->is_complex), (int)n, e->is_complex, &inputs[0]);
        if (s->second)
            kinds[1] = e->kernel->prepare(s->second + (done << e->is_complex), (int)n, e->is_complex, &inputs[1]);
        for (int index = 0; index < e->channel_count; index++) {
            const channel *c = &e->channels[index];
            if (c->active && c->master < 0 && c->share == number)
                run_family(e, index, inputs, kinds, (int)n, &wiped);
        }
        e->sample += n;
        done += n;
    }
}

/* Neighbours stay together, so that threads seldom write to one cache line. A slave goes with its master. */
static int divide(engine *e, int64_t count)
{
    int masters = 0, active = 0;
    for (int index = 0; index < e->channel_count; index++) {
        active += e->channels[index].active;
        masters += e->channels[index].active && e->channels[index].master < 0;
    }
    const int64_t worth = active * count / WORK_FOR_A_THREAD;
    int shares = e->threads < masters ? e->threads : masters;
    shares = worth < shares ? (int)worth : shares;
    shares = shares < 1 ? 1 : shares;
    for (int index = 0, rank = 0; index < e->channel_count; index++)
        if (e->channels[index].active && e->channels[index].master < 0)
            e->channels[index].share = (int)((int64_t)rank++ * shares / masters);
    for (int index = 0; index < e->channel_count; index++)
        if (e->channels[index].active && e->channels[index].master >= 0)
            e->channels[index].share = e->channels[e->channels[index].master].share;
    return shares;
}

static void list_slaves(engine *e)
{
    for (int index = 0; index < e->channel_count; index++)
        e->channels[index].next_slave = -1;
    for (int index = e->channel_count - 1; index >= 0; index--) {
        channel *c = &e->channels[index];
        if (c->active && c->master >= 0) {
            c->next_slave = e->channels[c->master].next_slave;
            e->channels[c->master].next_slave = index;
        }
    }
}

void engine_run(engine *e, const int8_t *first, const int8_t *second, int64_t count)
{
    share shares[MOST_THREADS];
    list_slaves(e);
    const int parts = divide(e, count);
    for (int k = 0; k < parts; k++)
        shares[k] = (share){*e, first, second, count};
    share_out(run_share, shares, parts);
    *e = shares[0].e;
}
