#include "engine.h"

#include <stddef.h>
#include <string.h>

typedef struct {
    _Alignas(64) int8_t i[KERNEL_SAMPLES + KERNEL_SLACK];
    _Alignas(64) int8_t q[KERNEL_SAMPLES + KERNEL_SLACK];
} planes;

static int8_t clamp(int8_t value)
{
    return value > SAMPLE_LIMIT ? SAMPLE_LIMIT : value < -SAMPLE_LIMIT ? -SAMPLE_LIMIT : value;
}

static void take_samples(const int8_t *restrict samples, int n, int is_complex, planes *restrict input)
{
    if (is_complex) {
        for (int k = 0; k < n; k++) {
            input->i[k] = clamp(samples[2 * k]);
            input->q[k] = clamp(samples[2 * k + 1]);
        }
    } else {
        for (int k = 0; k < n; k++)
            input->i[k] = clamp(samples[k]);
    }
}

static void dump(engine *e, int index)
{
    channel *c = &e->channels[index];
    const size_t width = 2 * (size_t)e->max_taps, slot = (size_t)index * e->history + c->dumps % e->history;
    double *live = e->live + index * width;
    memcpy(e->latest + index * width, live, width * sizeof *live);
    memcpy(e->ring + slot * width, live, width * sizeof *live);
    memset(live, 0, width * sizeof *live);
    e->ring_info[slot] = (dump_info){c->now, c->latch};
    e->dump_counts[index] = ++c->dumps;
}

void engine_settle(engine *e, int index)
{
    channel *c = &e->channels[index];
    while (c->now.code_phase >= PERIOD_PHASE) {
        c->now.code_phase -= PERIOD_PHASE + c->slew;
        c->slew = 0;
        c->now.period++;
        c->now.epoch = (c->now.epoch + 1) % EPOCHS;
        if (c->now.epoch % c->integration == 0)
            dump(e, index);
    }
}

/* Correlate n samples that lie within one code period, neighbouring taps together where the kernel allows. */
static void accumulate(engine *e, int index, const int8_t *in_i, const int8_t *in_q, int n)
{
    const channel *c = &e->channels[index];
    const int64_t eighth_mask = (1 << EIGHTH_BITS) - 1;
    const int64_t segment = (c->now.period % c->code_periods + c->code_periods) % c->code_periods;
    double *live = e->live + 2 * (size_t)index * e->max_taps;

    for (int first = 0; first < c->tap_count;) {
        const int64_t rest = c->taps[first] & eighth_mask, phase = c->now.code_phase - rest;
        const uint8_t *chip = c->code + segment * PERIOD_CHIPS + (phase >> PHASE_BITS);
        tap_group group = {.count = 0, .phase = (uint32_t)(phase & PHASE_MASK), .step = (uint32_t)c->code_step};
        for (int t = first; t < c->tap_count && group.count < KERNEL_TAPS && (c->taps[t] & eighth_mask) == rest; t++) {
            const int64_t eighths_ahead = -(c->taps[t] >> EIGHTH_BITS);
            group.chips[group.count] = chip + (eighths_ahead >> 3);
            group.eighths[group.count++] = (uint8_t)(eighths_ahead & 7);
        }
        int32_t sums[2 * KERNEL_TAPS];
        e->kernel->correlate(in_i, in_q, n, &group, sums);
        for (int k = 0; k < 2 * group.count; k++)
            live[2 * first + k] += sums[k];
        first += group.count;
    }
}

static void run_channel(engine *e, int index, const planes *wiped, int n)
{
    channel *c = &e->channels[index];
    for (int done = 0; done < n;) {
        const int slewing = c->now.code_phase < 0;
        const int64_t distance = (slewing ? 0 : PERIOD_PHASE) - c->now.code_phase;
        int span = n - done;
        if (span * c->code_step > distance)
            span = (int)((distance + c->code_step - 1) / c->code_step);
        if (!slewing)
            accumulate(e, index, wiped->i + done, wiped->q + done, span);

        const int64_t advance = span * c->carrier_step, carrier = c->now.carrier_phase + advance;
        c->carrier_advance += advance;
        c->now.carrier_cycles += carrier >> PHASE_BITS;
        c->now.carrier_phase = carrier & PHASE_MASK;
        c->now.code_phase += span * c->code_step;
        c->now.sample += span;
        done += span;
        engine_settle(e, index);
    }
}

static void wipe(const engine *e, const channel *c, const planes *input, int n, planes *wiped)
{
    e->kernel->wipe(input->i, e->is_complex ? input->q : NULL, n, (uint32_t)c->now.carrier_phase,
                    (uint32_t)c->carrier_step, wiped->i, wiped->q);
}

/* A master and its slaves. The wipe-off is repeated only for a slave whose carrier is offset. */
static void run_family(engine *e, int master, const planes *input, int n, planes *wiped)
{
    const channel *leader = &e->channels[master];
    int64_t wiped_phase = leader->now.carrier_phase;
    wipe(e, leader, input, n, wiped);
    run_channel(e, master, wiped, n);
    for (int index = 0; index < e->channel_count; index++) {
        channel *slave = &e->channels[index];
        if (!slave->active || slave->master != master)
            continue;
        slave->carrier_step = leader->carrier_step;
        slave->code_step = leader->code_step;
        if (slave->now.carrier_phase != wiped_phase) {
            wiped_phase = slave->now.carrier_phase;
            wipe(e, slave, input, n, wiped);
        }
        run_channel(e, index, wiped, n);
    }
}

static void latch_tic(engine *e)
{
    for (int index = 0; index < e->channel_count; index++) {
        channel *c = &e->channels[index];
        if (c->active) {
            c->latch = (tic_latch){c->now, e->tic, c->carrier_advance};
            c->carrier_advance = 0;
        }
    }
    e->tic++;
    e->tic_remainder += e->tic_numerator;
    e->tic_sample += e->tic_remainder / e->tic_denominator;
    e->tic_remainder %= e->tic_denominator;
}

void engine_run(engine *e, const int8_t *samples, int64_t count)
{
    planes input = {{0}, {0}}, wiped = {{0}, {0}};
    while (count > 0) {
        if (e->sample == e->tic_sample)
            latch_tic(e);
        int64_t n = count < KERNEL_SAMPLES ? count : KERNEL_SAMPLES;
        if (n > e->tic_sample - e->sample)
            n = e->tic_sample - e->sample;
        take_samples(samples, (int)n, e->is_complex, &input);
        for (int index = 0; index < e->channel_count; index++)
            if (e->channels[index].active && e->channels[index].master < 0)
                run_family(e, index, &input, (int)n, &wiped);
        samples += e->is_complex ? 2 * n : n;
        e->sample += n;
        count -= n;
    }
}
