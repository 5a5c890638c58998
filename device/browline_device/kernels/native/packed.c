// Rings whose entries take one word each, in place of two. Only the entry that is being summed stays wide.
// The word's low EXPONENT_BITS say how far to shift the rest to the left.
#include "step.h"

#define EXPONENT_MASK ((1 << EXPONENT_BITS) - 1)
#define MANTISSA_BITS (31 - EXPONENT_BITS) // beside the sign

static inline int32_t packed(int64_t value) {
    uint64_t excess = (uint64_t)(value ^ value >> 63) >> MANTISSA_BITS;
    int32_t exponent = 0;
    if (excess) {
        exponent = excess >> 32 ? 64 - leading_zeros((uint32_t)(excess >> 32)) : 32 - leading_zeros((uint32_t)excess);
        value >>= exponent;
    }
    return (int32_t)((uint32_t)value << EXPONENT_BITS | (uint32_t)exponent);
}

// After an entry's last block, it puts each channel's wide entry into that channel's ring of `count`.
void browline_pack_entry(step_t *step) {
    uint32_t blocks = (uint32_t)((const pack_entry_t *)step->constants)->blocks, clock = (uint32_t)step->clock;
    if ((clock + 1) % blocks) {
        return;
    }
    int32_t *slot = step->target + clock / blocks % (uint32_t)step->count;
    for (const int32_t *entry = step->source, *end = entry + WIDE * step->width; entry != end; entry += WIDE) {
        *slot = packed(load_wide(entry));
        slot += step->count;
    }
}

APART int64_t add_weighed(int64_t sum, int32_t entry, int32_t tap) {
    return sum + (int64_t)((uint64_t)add_product(0, tap, entry >> EXPONENT_BITS) << (entry & EXPONENT_MASK));
}

// Of `rows` entries from the oldest on. Without `taps`, each counts once.
APART int64_t sum_of_entries(const step_t *step, const int32_t *ring, int32_t oldest, const int32_t *taps) {
    const int32_t *at = ring + oldest, *end = ring + step->count;
    int32_t left = step->rows, most_quick_exponent = taps ? -1 : 30;
    int64_t sum = 0;
    do {
        int32_t entry = *at++, exponent = entry & EXPONENT_MASK;
        sum = exponent <= most_quick_exponent ? add_shifted(sum, entry >> EXPONENT_BITS, exponent)
                                              : add_weighed(sum, entry, taps ? *taps++ : 1);
        if (at == end) {
            at = ring;
        }
    } while (--left);
    return sum;
}

// As WINDOW, on such rings. If it is `weighted`, it lists `rows` taps.
void browline_packed_window(step_t *step) {
    const packed_window_t *window = step->constants;
    int32_t oldest = oldest_slot(step, window->lag);
    for (int32_t channel = 0; channel < step->width; channel++) {
        int64_t sum = sum_of_entries(step, step->source + channel * step->count, oldest, window->weighted ? window->lists : 0);
        step->target[channel] = saturate(log_or_shift(sum, window->floor, window->shift) + window->bias, step);
    }
}
