// What the operations share. A signal is stored channel after channel, `rows` values each.
// The table loader has checked every address and shift, and export has proved that no sum overflows.
#ifndef BROWLINE_STEP_H
#define BROWLINE_STEP_H

#include "kernels.h"
#include "opcodes.h"

#define WORD_BYTES ((int32_t)sizeof(int32_t))
#define WIDE 2 // words in an entry of a ring

typedef struct {
    int32_t low, high;
} range_t;

// How long a channel's count has stayed the same.
typedef struct {
    int32_t previous; // count
    int32_t repeats;  // of that, up to the constant `flat`
} run_t;

// Of a product.
typedef struct {
    int32_t left, right; // channels
} factors_t;

// One instruction, with the memory that it works on.
typedef struct {
    const int32_t *source;
    const void *constants; // of the operation's type in opcodes.h
    int32_t *target;
    int32_t *state;
    int32_t width; // channels of the source
    int32_t rows;
    int32_t count; // each operation says of what
    int32_t clock;
    int32_t saturated; // values so far
    const range_t *valid; // if all of the source's counts are known to be in a range, that
} step_t;

#ifdef BROWLINE_LEAN
#define EACH_OPERATION(X) EACH_COMMON_OPERATION(X)
#else
#define EACH_OPERATION(X) EACH_COMMON_OPERATION(X) EACH_RARE_OPERATION(X)
#endif

// Each operation has a kernel. One that is missing fails to link.
#define DECLARE_KERNEL(opcode, kernel) void kernel(step_t *step);
EACH_OPERATION(DECLARE_KERNEL)

// Whether every count of the block is in the range. CHANGE shares its look with the instruction after it.
int browline_all_valid(step_t *step, const range_t *range);

// sum + a * b
#ifdef BROWLINE_THUMB1
int64_t browline_add_product(int64_t sum, int32_t a, int32_t b);
#define add_product browline_add_product
#else
static inline int64_t add_product(int64_t sum, int32_t a, int32_t b) {
    return sum + (int64_t)a * b;
}
#endif

// The value, or the limit if it is beyond that, which is then counted.
int32_t browline_clip(int64_t value, step_t *step);

static inline int32_t saturate(int64_t value, step_t *step) {
    return value >= -BROWLINE_LIMIT && value <= BROWLINE_LIMIT ? (int32_t)value : browline_clip(value, step);
}

// A ring entry is 64 bits, as two words, because the memory is aligned to only four bytes.
static inline int64_t load_wide(const int32_t *at) {
    return (int64_t)((uint64_t)(uint32_t)at[1] << 32 | (uint32_t)at[0]);
}

static inline void store_wide(int32_t *at, int64_t value) {
    at[0] = (int32_t)value;
    at[1] = (int32_t)(value >> 32);
}

// The first channel's entry that this block belongs to, in a target of `count` entries per channel.
static inline int32_t *current_entry(const step_t *step, int32_t blocks_per_entry) {
    return step->target + WIDE * ((uint32_t)step->clock / (uint32_t)blocks_per_entry % (uint32_t)step->count);
}

static inline int continues_entry(const step_t *step, int32_t blocks_per_entry) {
    return (uint32_t)step->clock % (uint32_t)blocks_per_entry != 0;
}

// Where a window of `rows` entries starts, in a ring of `count`.
static inline int32_t oldest_slot(const step_t *step, int32_t lag) {
    return (int32_t)(((uint32_t)step->clock + (uint32_t)(step->count - lag - step->rows)) % (uint32_t)step->count);
}

// sum + value * 2 ** shift, for a shift from 0 to 30.
static inline int64_t add_shifted(int64_t sum, int32_t value, int32_t shift) {
#ifdef BROWLINE_THUMB1
    return sum + (int64_t)((uint64_t)(uint32_t)(value >> 1 >> (31 - shift)) << 32 | (uint32_t)value << shift);
#else
    return add_product(sum, value, 1 << shift);
#endif
}

// Of a word that is not zero.
static inline int leading_zeros(uint32_t word) {
#if defined(__GNUC__) && !defined(__ARM_ARCH_6M__)
    return __builtin_clz(word);
#else
    int zeros = 0;
    for (int shift = 16; shift; shift >>= 1) {
        zeros += word << zeros >> (32 - shift) ? 0 : shift;
    }
    return zeros;
#endif
}

// What a window gives: with a positive floor the logarithm of its sum, else the shifted sum.
static inline int64_t log_or_shift(int64_t sum, int32_t floor, int32_t shift) {
    return floor > 0 ? browline_log2(sum < floor ? floor : sum) : sum >> shift;
}

// INT32_MAX / value. Written plainly, it would link a routine for signed division on Cortex-M0+.
static inline int32_t inverse_of(int32_t value) {
    return (int32_t)(UINT32_MAX / (uint32_t)value >> 1);
}

// 1 / sqrt(q) by Newton's method, for q from 0.25 to 2. Both are Q29.
static inline int32_t inverse_root(int32_t q) {
    int32_t y = 3 << 27;
    for (int turn = 0; turn < 7; turn++) {
        int32_t square = (int32_t)(((int64_t)q * y >> 29) * y >> 29);
        y = (int32_t)((int64_t)y * ((3 << 29) - square) >> 30);
    }
    return y;
}

#endif
