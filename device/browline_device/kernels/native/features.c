// Medians, spectra, parts of a window, functions of pairs, and trees.
#include "step.h"

// Where the block after `blocks` others starts, in a circular buffer of samples.
static inline int32_t place_of(int32_t blocks, int32_t rows, int32_t length) {
    return (int32_t)((uint32_t)blocks % (uint32_t)length * (uint32_t)rows % (uint32_t)length);
}

// The median of values of which only one changed since `middle` was theirs: it moves to a neighbour at most.
static int32_t moved_median(const int32_t *values, int32_t length, int32_t middle) {
    int32_t below = 0, above = 0, next_below = INT32_MIN, next_above = INT32_MAX;
    for (int32_t at = 0; at < length; at++) {
        if (values[at] < middle) {
            below++;
            next_below = values[at] > next_below ? values[at] : next_below;
        } else if (values[at] > middle) {
            above++;
            next_above = values[at] < next_above ? values[at] : next_above;
        }
    }
    return 2 * below > length ? next_below : 2 * above > length ? next_above : middle;
}

// State per channel: the last `count` samples, then their median.
void browline_median(step_t *step) {
    const int32_t *source = step->source;
    int32_t *target = step->target, *past = step->state, length = step->count;
    for (int32_t channel = step->width; channel; channel--, past += length + 1) {
        int32_t at = place_of(step->clock, step->rows, length);
        for (int32_t row = step->rows; row; row--) {
            past[at] = *source++;
            at = at + 1 == length ? 0 : at + 1;
            *target++ = past[length] = moved_median(past, length, past[length]);
        }
    }
}

// One bin's power in a tapered segment. `waves` is a turn of the cosine, then of the sine.
APART int64_t bin_power(const int32_t *segment, const int32_t *waves, int32_t size, int32_t bin, int32_t shift) {
    int64_t real = 0, imaginary = 0;
    for (int32_t at = 0, phase = 0; at < size; at++) {
        real = add_product(real, segment[at], waves[phase]);
        imaginary = add_product(imaginary, segment[at], waves[size + phase]);
        phase += phase + bin < size ? bin : bin - size;
    }
    real >>= shift;
    imaginary >>= shift;
    return real * real + imaginary * imaginary;
}

// Fills a ring of `count` entries for each bin and channel. It lists the bins, then the waves, with `bits` after
// the point. State: each channel's latest samples, then room for a segment.
void browline_spectra(step_t *step) {
    const spectra_t *spectra = step->constants;
    const int32_t *source = step->source, *bins = spectra->lists, *waves = bins + spectra->bins;
    int32_t bits = spectra->bits, size = spectra->size, span = size + (spectra->segments - 1) * (size / 2);
    int32_t *tapered = step->state + step->width * span;
    int32_t *entry = current_entry(step, spectra->blocks);
    int ends_entry = ((uint32_t)step->clock + 1) % (uint32_t)spectra->blocks == 0;
    for (int32_t channel = 0; channel < step->width; channel++) {
        int32_t *past = step->state + channel * span, oldest = place_of(step->clock, step->rows, span);
        for (int32_t row = step->rows; row; row--) {
            past[oldest] = *source++;
            oldest = oldest + 1 == span ? 0 : oldest + 1;
        }
        for (int32_t segment = 0; ends_entry && segment < spectra->segments; segment++) {
            for (int32_t at = 0, from = oldest + segment * (size / 2); at < size; at++, from++) {
                int64_t twice_hann = ((int64_t)1 << bits) - waves[at];
                tapered[at] = (int32_t)(past[from < span ? from : from - span] * twice_hann >> (bits + 1));
            }
            for (int32_t bin = 0; bin < spectra->bins; bin++) {
                int32_t *power = entry + WIDE * step->count * (bin * step->width + channel);
                int64_t so_far = segment ? load_wide(power) : 0;
                store_wide(power, so_far + bin_power(tapered, waves, size, bins[bin], spectra->shift));
            }
        }
    }
}

// As WINDOW, for several windows that are `apart` entries apart, each a row of the result. An entry has `stride`
// hops. It lists `rows` taps.
void browline_parts(step_t *step) {
    const parts_t *windows = step->constants;
    const int32_t *taps = windows->lists;
    int32_t slots = step->count, *target = step->target;
    uint32_t entries = (uint32_t)step->clock / (uint32_t)windows->stride;
    for (int32_t channel = 0; channel < step->width; channel++) {
        const int32_t *ring = step->source + WIDE * slots * channel;
        for (int32_t later = windows->parts - 1; later >= 0; later--) {
            int32_t back = windows->lag + later * windows->apart + step->rows;
            int32_t at = (int32_t)((entries + (uint32_t)(slots - back)) % (uint32_t)slots);
            int64_t sum = 0;
            for (int32_t tap = 0; tap < step->rows; tap++) {
                sum += taps[tap] * load_wide(ring + WIDE * at);
                at = at + 1 == slots ? 0 : at + 1;
            }
            *target++ = saturate(log_or_shift(sum, windows->floor, windows->shift) + windows->bias, step);
        }
    }
}

// a / sqrt(square), times 2 ** (43.5 - shift).
static int64_t over_root(int32_t a, uint64_t square, int32_t shift) {
    for (; square >> 36; shift += 4) {
        square >>= 8;
    }
    for (; square >> 30; shift++) {
        square >>= 2;
    }
    uint32_t q = (uint32_t)square;
    for (; q && q < 1 << 28; shift--) {
        q <<= 2;
    }
    return (int64_t)a * inverse_root((int32_t)q) >> (shift < 62 ? shift : 62);
}

typedef struct {
    int32_t left, right;           // channels
    int32_t left_gain, right_gain; // in Q30
} pair_t;

// It lists `count` of pair_t.
void browline_pairwise(step_t *step) {
    const pairwise_t *pairwise = step->constants;
    const pair_t *pair = (const pair_t *)pairwise->lists;
    int32_t function = pairwise->function, shift = pairwise->shift, rows = step->rows, *target = step->target;
    uint64_t ridge = (uint64_t)(uint32_t)pairwise->ridge_high << 32 | (uint32_t)pairwise->ridge_low;
    for (int32_t remaining = step->count; remaining; remaining--, pair++) {
        for (int32_t row = 0; row < rows; row++) {
            int32_t a = (int32_t)((int64_t)step->source[pair->left * rows + row] * pair->left_gain >> 30);
            int32_t b = (int32_t)((int64_t)step->source[pair->right * rows + row] * pair->right_gain >> 30);
            int64_t result;
            if (function == SUM) {
                result = (int64_t)a + b;
            } else if (function == PRODUCT) {
                result = (int64_t)a * b >> shift;
            } else if (function == MAGNITUDE) {
                result = a < 0 ? -(int64_t)a : a;
            } else if (function == OVER_ROOT) {
                result = over_root(a, ridge + (uint32_t)(b < 0 ? 0 : b), shift);
            } else {
                result = over_root(a, ridge + (uint64_t)((int64_t)a * a) + (uint64_t)((int64_t)b * b), shift);
            }
            *target++ = saturate(result, step);
        }
    }
}

// Each of the `rows` results is the sum of `count` rows, shifted.
void browline_mean(step_t *step) {
    const mean_t *mean = step->constants;
    const int32_t *source = step->source;
    for (int32_t index = 0; index < step->width * step->rows; index++) {
        int64_t sum = 0;
        for (int32_t left = step->count; left; left--) {
            sum += *source++;
        }
        step->target[index] = saturate(sum >> mean->shift, step);
    }
}

typedef struct {
    int32_t feature;
    int32_t threshold;
    int32_t children; // 16 bits each; the upper is for values above the threshold
} split_t;

// It lists each tree's root, each split_t, then each leaf's `count` values. Leaves are numbered after the splits.
void browline_trees(step_t *step) {
    const trees_t *forest = step->constants;
    const int32_t *roots = forest->lists;
    const split_t *splits = (const split_t *)(roots + forest->trees);
    const int32_t *leaves = (const int32_t *)(splits + forest->splits);
    int32_t rows = step->rows;
    for (int32_t index = 0; index < step->count * rows; index++) {
        step->target[index] = 0;
    }
    for (int32_t row = 0; row < rows; row++) {
        for (int32_t tree = 0; tree < forest->trees; tree++) {
            int32_t node = roots[tree];
            while (node < forest->splits) {
                const split_t *split = splits + node;
                int is_above = step->source[split->feature * rows + row] > split->threshold;
                node = is_above ? split->children >> 16 : split->children & 0xFFFF;
            }
            for (int32_t output = 0; output < step->count; output++) {
                step->target[output * rows + row] += leaves[(node - forest->splits) * step->count + output];
            }
        }
    }
}
