// The loops of the narrow operations. Each takes a group of five rows, as blocks have a multiple of five as a rule.
// Thumb-2 has them in narrow_thumb2.S, and other cores in narrow_runs.c.
#ifndef BROWLINE_NARROW_H
#define BROWLINE_NARROW_H

#include "step.h"

#define GROUP NARROW_GROUP

// A section with one zero at 0 Hz and one at half the rate. Its feedback is negated, with BAND_BITS after the point.
typedef struct {
    int32_t gain, a1, a2;
} band_t;

typedef struct {
    const band_t *first, *end;
    int32_t channel_bytes;    // of the source, and of the target
    const int32_t *state_end; // each channel has two delays for each section
} cascade_t;

typedef struct {
    int32_t channel_bytes; // of the source, and of the target
    int32_t width;
    const int32_t *weights_end;
} mixing_t;

// Unsigned, so that a partial sum may wrap. The whole one does not.
static inline uint32_t add_narrow(uint32_t sum, int32_t a, int32_t b) {
    return sum + (uint32_t)a * (uint32_t)b;
}

// One sample in direct form II, where the zeros come last and take the rounding's bias out again.
static inline int32_t filter_sample(band_t band, int32_t *w1, int32_t *w2, int32_t x) {
    int32_t w = (int32_t)add_narrow(add_narrow(add_narrow(0, band.gain, x), band.a1, *w1), band.a2, *w2) >> BAND_BITS;
    int32_t y = w - *w2;
    *w2 = *w1;
    *w1 = w;
    return y;
}

void browline_filter_group(const int32_t *source, int32_t *target, int32_t *state, const cascade_t *cascade);

void browline_mix_group(const int32_t *source, int32_t *target, const int32_t *weights, const mixing_t *mixing);

// Copies each channel's group, shifted, until the copy's `end`.
void browline_shorten_group(const int32_t *source, int32_t *copy, const int32_t *end, int32_t shift, int32_t channel_bytes);

// Adds the products of each pair of that copy's channels to a wide entry, times 2 ** `excess`.
void browline_add_group(const int32_t *copy, const int32_t *end, int32_t *entries, int32_t excess);

#endif
