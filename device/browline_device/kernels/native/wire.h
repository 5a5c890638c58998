// A reader of fixed-length frames, as drivers/frames.py lays it out. wire.py names the same words.
#ifndef BROWLINE_WIRE_H
#define BROWLINE_WIRE_H

#include "kernels.h"

// A byte that marks a frame: after the mask, it has one of two values.
typedef struct {
    int32_t offset;
    int32_t mask;
    int32_t value;
    int32_t other_value;
} check_t;

typedef struct {
    // The state.
    int32_t position;  // of the first byte not yet used
    int32_t end;       // of the bytes
    int32_t unread;    // bytes that may still be taken from the port
    int32_t row;       // the block's next
    int32_t blocks;    // filled so far
    uint32_t arrivals; // rows written since Python last took this count; it may wrap if nothing does
    int32_t expected;  // the next frame's counter
    int32_t locked;    // whether the last frame was good
    int32_t started;   // whether any was
    int32_t owed;      // lost rows still to write
    int32_t lost;      // samples so far

    // The block.
    int32_t target; // its address in the memory
    int32_t rows;

    // The frames. `Framed` explains these.
    int32_t length;
    int32_t counter_at;
    int32_t counter_mask;
    int32_t counter_shift;
    int32_t longest_gap;
    int32_t has_crc;
    int32_t zero_is_invalid;
    int32_t sample_bytes;
    int32_t check_count;
    int32_t channel_count;
    check_t checks[]; // followed by a word for each channel: its sample's offset
} reader_t;

#endif
