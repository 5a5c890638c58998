#pragma once

#include <stdint.h>

// CHANNELS, COMPONENTS, SECTIONS, BLOCK and BLOCKS come from workload.py, on the compiler's command line.
#define COEFFICIENTS (5 * SECTIONS)

// What the host loads, in the peer's own number format.
#define WORKLOAD(number) struct { \
    number mix[COMPONENTS][CHANNELS]; \
    number biquads[COMPONENTS][COEFFICIENTS]; \
    number samples[BLOCKS][CHANNELS][BLOCK]; \
}

void prepare(void *loaded);
void process(int block);
double power_of(int block, int component); // the sum of squares, where full scale is 1
