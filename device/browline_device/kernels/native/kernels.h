// The fixed engine's hot loops: C99, no heap, no floats, no global state.
// Each has a Python twin, one folder up, that gives the same bits.
#ifndef BROWLINE_KERNELS_H
#define BROWLINE_KERNELS_H

#include <stdint.h>

#define BROWLINE_LIMIT 0x3FFFFFFF

// Inlined, a loop would compete with its caller for registers.
#ifdef __GNUC__
#define KEPT_APART __attribute__((noinline))
#else
#define KEPT_APART
#endif
#define APART static KEPT_APART

// A loop that pays for its counter only once in five turns. Blocks have a multiple of five rows, as a rule.
#define REPEAT(times, statement) do { \
    int32_t turns = (times); \
    for (; turns >= 5; turns -= 5) { { statement; } { statement; } { statement; } { statement; } { statement; } } \
    for (; turns; turns--) { statement; } \
} while (0)

// Runs the section of `code` that starts at `section`, and returns how many values saturated.
// `clock` is the block's index in a block section, and the number of hops so far in a window section.
int32_t browline_run(const int32_t *code, int32_t *memory, int32_t section, int32_t clock);

// The base-2 logarithm of a positive value, in Q24.
int32_t browline_log2(int64_t value);

// Decides from the windows that end after `hops`, and returns how many values saturated. decide.c has the plan.
int32_t browline_decide_on(const int32_t *code, int32_t *memory, const int32_t *plan, const int32_t *hops, int32_t *result);

// Turns frames into rows of the input block. Returns 1 when the block is full, 0 when bytes ran out.
// `fresh` bytes have landed in `bytes` since the last call. wire.h has the reader.
int32_t browline_scan(int32_t *reader, uint8_t *bytes, int32_t fresh, int32_t *memory);

// Likewise for a HEGduino's lines of text. lines.c has the reader.
int32_t browline_scan_lines(int32_t *reader, const uint8_t *bytes, int32_t *memory);

// CRC-16/CCITT-FALSE.
int32_t browline_crc16(const uint8_t *bytes, int32_t count);

// Writes a link frame of 8 * count + 14 characters.
void browline_seal(int32_t kind, const int32_t *words, int32_t count, uint8_t *line);

// Reads one, from its colon to before its line feed. Returns the number of words, or 0 if it is damaged
// or has a word above BROWLINE_LIMIT.
int32_t browline_unseal(const uint8_t *line, int32_t length, int32_t *words);

#endif
