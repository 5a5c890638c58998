// A Browline decoder: C99, no heap, no floats, no global state. It gives the fixed engine's bits.
// Call the functions of one decoder from one thread or one interrupt level.
#ifndef BROWLINE_H
#define BROWLINE_H

#include <stddef.h>
#include <stdint.h>

#include "browline_model.h"

#ifdef __cplusplus
extern "C" {
#endif

#define BROWLINE_UNUSED (-1)
#define BROWLINE_MISSING (-0x3FFFFFFF) // the count of a lost sample
#define BROWLINE_CERTAIN 65536         // a probability of 1

// If no stream was healthy, `head` and `label` are BROWLINE_UNUSED, and scores and probabilities are 0.
typedef struct {
    int32_t hops[BROWLINE_STREAMS]; // where each stream's window ended, or BROWLINE_UNUSED
    int32_t head;                   // index into browline_heads: which modalities decided
    int32_t label;                  // index into browline_classes
    int32_t reasons;                // why streams were left out: a byte each, of BROWLINE_REASON_ bits
    int32_t scores[BROWLINE_CLASSES];
    int32_t probabilities[BROWLINE_CLASSES];
} browline_decision_t;

typedef void browline_callback_t(const browline_decision_t *decision, void *context);

typedef struct {
    const char *kind;          // "eeg" or "nirs"
    const char *start_command; // send it to the front-end at `baudrate`
    int32_t baudrate;
    int32_t channels;
    int32_t rate; // in Hz

    // The other fields are private.
    int32_t rows; // samples in a block
    int32_t blocks_per_hop;
    int32_t window;        // hops before the first decision
    int32_t step;          // hops between decisions
    int32_t slack;         // hops that it may run ahead
    int32_t input;         // the block's address in the memory
    int32_t block_section; // an address in the code
    int32_t frame_bytes;   // 0 if `browline_receive` cannot read it
    int32_t reader_words;
    const int32_t *reader; // as it is at the start
} browline_stream_t;

typedef struct {
    const char *name;
    int32_t streams;       // a bit for each that it needs
    int32_t scores;        // an address in the memory
    int32_t probabilities; // likewise
} browline_head_t;

// The stream is left out, for that reason, while the value is above the limit.
typedef struct {
    int32_t stream;
    int32_t value; // an address in the memory
    int32_t limit;
    int32_t reason;
} browline_guard_t;

// Private: a part of the memory.
typedef struct {
    int32_t start;
    int32_t words;
} browline_span_t;

// Private: how far a stream has come.
typedef struct {
    int32_t row; // the block's next, for `browline_push`
    int32_t blocks;
    int32_t hops;
    int32_t target;  // the hop of the next decision
    int32_t absent;  // whether it missed the last
    int32_t silence; // hops of other streams since its own last
    int32_t reader[BROWLINE_READER_WORDS];
    uint8_t bytes[3 * BROWLINE_FRAME_BYTES];
} browline_progress_t;

// Only `saturations` is public: how many values were clipped so far.
typedef struct {
    int32_t saturations;
    browline_callback_t *callback;
    void *context;
    browline_progress_t streams[BROWLINE_STREAMS];
    int32_t memory[BROWLINE_MEMORY_WORDS];
} browline_t;

extern const char *const browline_classes[BROWLINE_CLASSES]; // UTF-8
extern const browline_stream_t browline_streams[BROWLINE_STREAMS];
extern const browline_head_t browline_heads[BROWLINE_HEADS];
extern const browline_guard_t browline_guards[BROWLINE_GUARDS];
extern const int32_t browline_plan[]; // private: the heads and guards as the kernels read them
extern const int32_t browline_code[];
extern const browline_span_t browline_site_reasons[BROWLINE_STREAMS]; // private: a word for each site
extern const browline_span_t browline_reference[]; // private: what to clear, up to one of no words

// With a callback, a model trained with a window decides by itself, from within the two calls below.
void browline_init(browline_t *decoder, browline_callback_t *callback, void *context);

// Feed a stream (BROWLINE_EEG or BROWLINE_NIRS) in one of two ways: its front-end's serial bytes,
// or, from a driver of your own, one count for each channel. HEGduino and OpenNIRScap need the second.
void browline_receive(browline_t *decoder, int stream, const uint8_t *bytes, size_t count);
void browline_push(browline_t *decoder, int stream, const int32_t *counts);

// Decide now, on each stream's newest window. Use it on a cue.
void browline_decide(browline_t *decoder, browline_decision_t *decision);

// Why the last decision did without that electrode or optode pair, as BROWLINE_REASON_ bits. Sites count from 0,
// in the order of the channels. It is 0 for a good site, an unused stream, and a model that judges no sites.
int32_t browline_left_out(const browline_t *decoder, int stream, int site);

// Take the resting reference again, from the next good signal. Its stream is unsettled until that is done.
// It does nothing for a model that has no reference, or one that cannot be taken again.
void browline_recalibrate(browline_t *decoder);

// Samples that the frames' counters showed to be lost.
int32_t browline_lost_samples(const browline_t *decoder, int stream);

#ifdef __cplusplus
}
#endif

#endif
