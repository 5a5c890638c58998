#pragma once

#include <stdint.h>

// One node of the model, or a change of format, as image.py's `Step` lays it out.
typedef struct {
    uint32_t call;           // its place in `calls`
    const void *constants;
    uint32_t count;          // of sections, of a resampler's phases, or of runs of pairs
    uint32_t post_shift;     // of biquads
    uint32_t down;           // of a resampler
    uint32_t margin;         // samples that it may read on either side of a channel's hop
    struct signal {
        char *start;         // channel after channel, each over all hops
        uint32_t channels;
        uint32_t rows;       // in a hop
        uint32_t value_bytes;
    } source, target;
} step_t;

// Does one hop, which lies channel after channel. `state` starts as zeros.
typedef void function_t(const step_t *step, void *source, void *target, void *state);

#define BUILDS 2 // of each call: as the library ships, and inlined. Neither is always the faster.
extern function_t *const calls[][BUILDS];
