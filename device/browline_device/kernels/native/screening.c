// The operations that find bad signal as it arrives, and keep it from the filters that follow.
// browline_export.model.ops.screening says what each is for. A piece is a block here.
#include "runs.h"

static inline int32_t lesser(int32_t a, int32_t b) {
    return a < b ? a : b;
}

static inline int32_t greater(int32_t a, int32_t b) {
    return a > b ? a : b;
}

// SITE_FAULTS

#define FAULT_DEBT 20

// Brings a mark's debt up to date with a block of so many faults, and returns the mark.
APART int32_t charge(const step_t *step, int32_t *debt, int32_t faults) {
    int32_t reach = ((const site_faults_t *)step->constants)->reach;
    *debt = greater(0, *debt + FAULT_DEBT * faults - step->rows);
    if (*debt <= reach) {
        return 0;
    }
    if (faults) {
        *debt = 2 * reach;
    }
    return 1;
}

// Looks at each sample of the site whose first channel has these counts and this run, and sets its two marks.
APART void count_faults(const step_t *step, const int32_t *counts, run_t *runs, int32_t *debt, int32_t *mark, int32_t sites) {
    const site_faults_t *faults = step->constants;
    int32_t railed = 0, flat = 0;
    for (int32_t row = 0; row < step->rows; row++) {
        int is_railed = 0, is_flat = 0;
        for (int32_t channel = 0; channel < step->count; channel++) {
            run_t *run = runs + channel;
            int32_t value = counts[channel * step->rows + row];
            run->repeats = value == run->previous ? lesser(run->repeats + 1, faults->flat) : 0;
            run->previous = value;
            if (value < faults->low || value > faults->high) {
                is_railed |= value >= LOST_BELOW;
            } else {
                is_flat |= run->repeats >= faults->flat;
            }
        }
        railed += is_railed;
        flat += is_flat;
    }
    mark[0] = charge(step, debt, railed);
    mark[sites] = charge(step, debt + sites, flat);
}

APART int32_t count_lost_rows(const step_t *step) {
    int32_t lost = 0;
    for (int32_t row = 0; row < step->rows; row++) {
        int is_lost = 0;
        for (int32_t channel = 0; channel < step->width; channel++) {
            is_lost |= step->source[channel * step->rows + row] < LOST_BELOW;
        }
        lost += is_lost;
    }
    return lost;
}

// Usually each channel's last count is a new one, with fewer than `safe_repeats` before the block. Returns how many
// channels on end are so. Looking at their samples after all would give the same runs, so those are set at once.
APART int32_t renew_runs(run_t *first, const run_t *end, const int32_t *counts, int32_t rows, int32_t safe_repeats) {
    run_t *run = first;
    for (const int32_t *last = counts + rows - 1; run != end && run->repeats < safe_repeats && last[0] != last[-1]; last += rows) {
        *run++ = (run_t) { last[0], 0 };
    }
    return (int32_t)(run - first);
}

// A site has `count` channels. State: a run_t for each channel, then each mark's debt.
void browline_site_faults(step_t *step) {
    const site_faults_t *faults = step->constants;
    int is_valid = step->rows > 1 && browline_all_valid(step, (const range_t *)&faults->low);
    int32_t rows = step->rows, group = step->count, sites = (int32_t)((uint32_t)step->width / (uint32_t)group);
    // With fewer, no line can go flat within the block.
    int32_t safe_repeats = is_valid ? faults->flat - rows : INT32_MIN;
    run_t *runs = (run_t *)step->state, *end = runs + step->width;
    int32_t *debts = (int32_t *)end, *marks = step->target;
    for (int32_t site = 0; site < sites; site++) {
        int32_t channel = site * group;
        channel += renew_runs(runs + channel, end, step->source + channel * rows, rows, safe_repeats);
        for (int32_t sound = (int32_t)((uint32_t)channel / (uint32_t)group); site < sound; site++) {
            marks[site] = debts[site] ? charge(step, debts + site, 0) : 0;
            marks[sites + site] = debts[sites + site] ? charge(step, debts + sites + site, 0) : 0;
        }
        if (site < sites) {
            count_faults(step, step->source + site * group * rows, runs + site * group, debts + site, marks + site, sites);
        }
    }
    marks[2 * sites] = charge(step, debts + 2 * sites, is_valid ? 0 : count_lost_rows(step));
}

// SCREEN. Marks, shares and ratios are Q16. Sizes are Q12, in units of what is quiet.

#define ONE (1 << 16)
#define QUIET (1 << 12)
#define SIZE_TO_MARK (ONE / QUIET)
#define GAIN_BITS 22
#define MOST_PART (BROWLINE_LIMIT / 2) // of a size: the slow or the fast
#define MOST_SIZE (8192 * QUIET)       // that is given out
#define MOST_RATIO 16
#define DISTRUSTED (5 * ONE)
#define MOST_LOUD (5 * ONE)
#define SHUT (3 * ONE)

typedef struct {
    int32_t slow, fast;
} sizes_t;

typedef struct {
    sizes_t usual;
    int32_t heard; // pieces that were not quiet
    int32_t loudness;
    int32_t lone[]; // each channel's size over the median one's, smoothed
} hearing_t;

// One division serves many ratios.
typedef struct {
    int32_t excess;  // bits that it had beyond 16
    int32_t value;   // without those
    int32_t inverse; // in Q31
} divisor_t;

static inline int32_t times(int32_t share, int32_t value) {
    return (int32_t)(add_product(ONE / 2, share, value) >> 16);
}

static inline int32_t from_0_to_1(int32_t value) {
    return lesser(greater(value, 0), ONE);
}

static inline divisor_t divisor_of(int32_t value) {
    divisor_t divisor = { 0, greater(value, 1), 0 };
    for (; divisor.value >= ONE; divisor.value >>= 1) {
        divisor.excess++;
    }
    divisor.inverse = inverse_of(divisor.value);
    return divisor;
}

static inline int32_t over(int32_t value, divisor_t divisor) {
    return (int32_t)(add_product(0, lesser(value >> divisor.excess, MOST_RATIO * divisor.value), divisor.inverse) >> 15);
}

APART int32_t ratio(int32_t value, int32_t divisor) {
    return over(value, divisor_of(divisor));
}

static inline int32_t size_of(int64_t sum, int32_t gain) {
    uint64_t size = (uint64_t)sum * (uint32_t)gain >> GAIN_BITS;
    return size < MOST_PART ? (int32_t)size : MOST_PART;
}

// Puts each channel's slow size where its trust will be, and its whole size after those.
APART void measure(const step_t *step) {
    const int32_t *source = step->source;
    int32_t width = step->width, rows = step->rows, gain = ((const screen_t *)step->constants)->gain;
    for (int32_t *slow = step->target, *end = slow + width; slow != end; slow++, source += rows) {
        int64_t sums[2];
        browline_travel(source, rows, sums);
        slow[0] = size_of(sums[0] < 0 ? -sums[0] : sums[0], gain);
        slow[width] = slow[0] + size_of(sums[1], gain);
    }
}

// The greatest size that at most half of them are below. Each try narrows down which are worth another.
APART int32_t median_of(const int32_t *sizes, int32_t count) {
    const int32_t *end = sizes + count;
    int32_t median = 0, too_great = INT32_MAX;
    for (const int32_t *tried = sizes; tried != end; tried++) {
        if (*tried > median && *tried < too_great) {
            int32_t below = 0;
            for (const int32_t *size = sizes; size != end; size++) {
                below += (int32_t)((uint32_t)(*size - *tried) >> 31);
            }
            if (2 * below <= count) {
                median = *tried;
            } else {
                too_great = *tried;
            }
        }
    }
    return median;
}

// Turns what `measure` left into each channel's marks, and finds the greatest sizes that are trusted.
APART void weigh_trust(const step_t *step, sizes_t *loudest) {
    int32_t *trust = step->target, *size = trust + step->width, *lone = ((hearing_t *)step->state)->lone;
    int32_t haste = ((const screen_t *)step->constants)->haste;
    divisor_t median = divisor_of(median_of(size, step->width) + QUIET);
    for (const int32_t *end = size; trust != end; trust++, size++, lone++) {
        int32_t slow = *trust, fast = *size - slow;
        *lone += times(haste, over(*size, median) - *lone);
        *size = lesser(*size, MOST_SIZE) * SIZE_TO_MARK;
        *trust = ONE;
        if (*lone > DISTRUSTED - ONE) {
            *trust = greater(DISTRUSTED - *lone, 0);
            slow = times(*trust, slow);
            fast = times(*trust, fast);
        }
        loudest->slow = greater(loudest->slow, slow);
        loudest->fast = greater(loudest->fast, fast);
    }
}

// Returns the size over what was usual until now, and learns from it.
APART int32_t compare_and_learn(const screen_t *screen, int32_t *usual, int32_t size, int32_t share, int32_t least) {
    int32_t before = *usual ? *usual : screen->most >> 2; // the state starts as zeros
    int32_t learnt = before + times(share, lesser(size - before, before >> 1));
    *usual = lesser(greater(learnt, least), screen->most);
    return ratio(size, before);
}

// It remembers `count` blocks. `gain` turns a block's sum into a size, and `least` and `most` are sizes.
// State: a hearing_t.
void browline_screen(step_t *step) {
    const screen_t *screen = step->constants;
    hearing_t *state = (hearing_t *)step->state;
    sizes_t loudest = { 0, 0 };
    measure(step);
    weigh_trust(step, &loudest);

    int32_t weight = lesser(greater(loudest.slow + loudest.fast - QUIET, 0), QUIET) * SIZE_TO_MARK;
    int32_t share = ratio(weight, state->heard + 2 * ONE);
    state->heard = lesser(state->heard + weight, (step->count - 2) * ONE);
    int32_t slow = compare_and_learn(screen, &state->usual.slow, loudest.slow, share, screen->least);
    int32_t fast = compare_and_learn(screen, &state->usual.fast, loudest.fast, share, screen->least >> 2);

    int32_t before = state->loudness;
    state->loudness = greater(lesser(greater(slow, fast), MOST_LOUD), times(screen->decay, before));
    int32_t gain = from_0_to_1(SHUT - greater(before, state->loudness));
    step->target[2 * step->width] = gain;
    step->target[2 * step->width + 1] = times(gain, gain);
}

// MUTE

// State: the block before.
void browline_mute(step_t *step) {
    const int32_t *trust = step->source + ((const mute_t *)step->constants)->control;
    int32_t width = step->width, rows = step->rows, gain = trust[2 * width];
    browline_pass_on(step->source, step->state, step->target, width * rows);
    for (int32_t channel = 0; channel < width; channel++) {
        if (gain != ONE || trust[channel] != ONE) {
            int32_t share = times(gain, trust[channel]), *value = step->target + channel * rows;
            for (const int32_t *end = value + rows; value != end; value++) {
                *value = times(share, *value);
            }
        }
    }
}

// STEPS

#define JUMP 5

typedef struct {
    int32_t previous; // sample
    int32_t usual;    // change
    int32_t level;
    int32_t offset;
    int32_t held;
} light_t;

typedef struct {
    light_t lights[2];
    int32_t wait; // in samples
} site_t;

// Follows one more sample, and says whether it is a jump.
static inline int jumps(const steps_t *steps, int32_t *previous, int32_t *usual, int32_t value) {
    int32_t change = value - *previous, most_calm = JUMP * *usual;
    change = change < 0 ? -change : change;
    *previous = value;
    *usual += (lesser(change, steps->most) - *usual) >> (steps->bits + 2);
    return change - steps->floor > most_calm;
}

// The usual case, for one channel. It gives up at a jump or at the limit, and then leaves `light` as it was.
APART int run_calmly(const step_t *step, light_t *light, const int32_t *restrict source, int32_t *restrict target) {
    const steps_t *steps = step->constants;
    int32_t previous = light->previous, usual = light->usual, level = light->level;
    const int32_t *end = source + step->rows;
    do {
        uint32_t levelled = (uint32_t)*source - (uint32_t)light->offset;
        if (jumps(steps, &previous, &usual, *source++) || levelled + BROWLINE_LIMIT > 2 * BROWLINE_LIMIT) {
            return 0;
        }
        level += (previous - level) >> steps->bits;
        *target++ = (int32_t)levelled;
    } while (source != end);
    light->previous = previous;
    light->usual = usual;
    light->level = level;
    return 1;
}

// Any case, for both channels of a site.
APART void run_warily(step_t *step, site_t *site, const int32_t *source, int32_t *target) {
    const steps_t *steps = step->constants;
    int32_t rows = step->rows, span = 1 << steps->bits;
    for (const int32_t *end = source + rows; source != end; source++, target++) {
        int32_t wait = site->wait;
        for (int32_t side = 0; side < 2; side++) {
            if (jumps(steps, &site->lights[side].previous, &site->lights[side].usual, source[side * rows])) {
                wait = 4 * span;
            }
        }
        for (int32_t side = 0; side < 2; side++) {
            light_t *light = &site->lights[side];
            int32_t value = light->previous;
            if (wait && !site->wait) {
                light->held = browline_clip((int64_t)light->level - light->offset, step);
            }
            light->level = wait > 2 * span ? value : light->level + ((value - light->level) >> steps->bits);
            if (wait) {
                light->offset = light->level - light->held;
            }
            target[side * rows] = wait ? light->held : browline_clip((int64_t)value - light->offset, step);
        }
        site->wait = greater(wait - 1, 0);
    }
}

// State: 1 once it has started, then a site_t for each two channels.
void browline_steps(step_t *step) {
    const int32_t *source = step->source;
    int32_t *target = step->target, rows = step->rows, has_started = step->state[0];
    site_t *site = (site_t *)(step->state + 1);
    step->state[0] = 1;
    for (int32_t left = step->width; left; left -= 2, site++, source += 2 * rows, target += 2 * rows) {
        light_t *first = site->lights, *second = first + 1;
        if (!has_started) {
            first->usual = second->usual = ((const steps_t *)step->constants)->most >> 2;
        }
        light_t before = *first;
        if (site->wait || !run_calmly(step, first, source, target) || !run_calmly(step, second, source + rows, target + rows)) {
            *first = before;
            run_warily(step, site, source, target);
        }
    }
}
