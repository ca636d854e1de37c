/* Runs every kernel of this CPU on the same random cases, and prints a checksum of each one's results. */
#include <stdio.h>

#include "kernel.h"

static uint64_t state, checksum;

static uint32_t draw(uint32_t below)
{
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)(state >> 32) % below;
}

static void note(int32_t value) { checksum = (checksum ^ (uint32_t)value) * 1099511628211u; }

static void run_case(const kernel *k, int number)
{
    static planes input, wiped;
    static int8_t samples[2 * KERNEL_SAMPLES];
    static uint8_t chips[KERNEL_CHIPS + KERNEL_SLACK + 1], edges[KERNEL_CHIPS + KERNEL_SLACK];
    const int style = number % 4, is_extreme = number % 9 == 0, has_zeros = !is_extreme && !draw(3);
    const int longest = style < 2 && !has_zeros ? KERNEL_SAMPLES : WORD_SAMPLES;
    const int n = is_extreme ? longest : 1 + (int)draw(draw(2) ? 100 : (uint32_t)longest);
    for (int s = 0; s < 2 * n; s++)
        samples[s] = (int8_t)(style < 2 ? (is_extreme ? 3 : 2 * (int)draw(4) - 3) : is_extreme ? 127 : (int)draw(256) - 128);
    for (size_t c = 0; c < sizeof chips; c++)
        chips[c] = (uint8_t)(is_extreme ? 2 : has_zeros ? draw(3) : 2 * draw(2));
    for (size_t c = 0; c < sizeof edges; c++)
        edges[c] = chip_edge(chips[c] - 1, chips[c + 1] - 1);

    const sample_kind kind = k->prepare(samples, n, style == 3, &input);
    const uint32_t phase = draw(1 << PHASE_BITS), step = is_extreme ? 0 : draw(UINT32_MAX);
    k->wipe(&input, kind, n, phase, step, &wiped);
    for (int s = 0; s < n; s++)
        note(wiped.i[s]), note(wiped.q[s]);

    tap_group taps = {chips, kind == TWO_BIT && !has_zeros ? edges : NULL, 0, 0, !has_zeros && number % 5 < 2, 0, {0}};
    taps.phase = draw(1 << PHASE_BITS), taps.step = 1 + draw(CODE_STEP_LIMIT), taps.count = 1 + (int)draw(KERNEL_TAPS);
    for (int t = 1; t < taps.count; t++)
        taps.eighths[t] = (uint8_t)draw(8);
    int32_t sums[2 * KERNEL_TAPS];
    const int skipped = is_extreme ? 0 : (int)draw((uint32_t)n);
    k->correlate(wiped.i + skipped, wiped.q + skipped, n - skipped, &taps, sums);
    for (int t = 0; t < 2 * taps.count; t++)
        note(sums[t]);
}

int main(void)
{
    for (int index = 0; usable_kernel(index); index++) {
        state = checksum = 1;
        for (int number = 0; number < 2000; number++)
            run_case(usable_kernel(index), number);
        printf("%s %llx\n", usable_kernel(index)->name, (unsigned long long)checksum);
    }
    return 0;
}
