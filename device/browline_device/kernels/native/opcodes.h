// Written by `make kernels` from opcodes.py. Edit that instead.
#ifndef BROWLINE_OPCODES_H
#define BROWLINE_OPCODES_H

#include <stdint.h>

#define EACH_COMMON_OPERATION(X) \
    X(1, browline_change) \
    X(3, browline_affine) \
    X(5, browline_sums) \
    X(6, browline_products) \
    X(7, browline_window) \
    X(8, browline_copy) \
    X(9, browline_softmax) \
    X(18, browline_sparse) \
    X(19, browline_resample) \
    X(20, browline_site_faults) \
    X(21, browline_screen) \
    X(22, browline_mute) \
    X(23, browline_steps) \
    X(24, browline_judge) \
    X(25, browline_fill) \
    X(26, browline_project) \
    X(27, browline_resting) \
    X(28, browline_rest_products) \
    X(29, browline_narrow_bands) \
    X(30, browline_narrow_mix) \
    X(31, browline_narrow_covariance) \
    X(32, browline_narrow_tangent) \
    X(33, browline_pack_entry) \
    X(34, browline_packed_window) \
    X(35, browline_bounded_biquads)

#define EACH_RARE_OPERATION(X) \
    X(2, browline_faults) \
    X(4, browline_biquads) \
    X(10, browline_first_products) \
    X(11, browline_tangent) \
    X(12, browline_median) \
    X(13, browline_spectra) \
    X(14, browline_parts) \
    X(15, browline_pairwise) \
    X(16, browline_mean) \
    X(17, browline_trees)

enum {
    SUM = 0,
    PRODUCT = 1,
    MAGNITUDE = 2,
    OVER_ROOT = 3,
    COSINE = 4,
    FAULT_KINDS = 3,
    BIQUAD_WORDS = 5,
    RESAMPLE_TAPS = 8,
    BAND_BITS = 8,
    NARROW_GROUP = 5,
    NARROW_BITS = 14,
    EXPONENT_BITS = 6,
    REASON_COLUMNS = 8,
    BAD_SITES = 8,
    FIRST_SITE = 9,
    LOST_BELOW = -16777216,
    PROBABILITY_BITS = 16,
};

typedef struct { int32_t opcode, source, target, width, rows, constants, state, count; } instruction_t;

// Each operation's constants. Its kernel says what the lists after them hold.
typedef struct { int32_t low, high, shift, log, lists[]; } change_t;
typedef struct { int32_t low, high, flat, lists[]; } faults_t;
typedef struct { int32_t shift, lists[]; } affine_t;
typedef struct { int32_t blocks, lists[]; } sums_t;
typedef struct { int32_t blocks, shift, pairs, lists[]; } products_t;
typedef struct { int32_t lag, shift, floor, lists[]; } window_t;
typedef struct { int32_t gain, lists[]; } softmax_t;
typedef struct { int32_t blocks, shift, pairs, lists[]; } first_products_t;
typedef struct { int32_t ridge, reference_ridge, bias, lists[]; } tangent_t;
typedef struct { int32_t blocks, shift, bits, size, segments, bins, lists[]; } spectra_t;
typedef struct { int32_t lag, shift, floor, bias, parts, apart, stride, lists[]; } parts_t;
typedef struct { int32_t function, shift, ridge_low, ridge_high, lists[]; } pairwise_t;
typedef struct { int32_t shift, lists[]; } mean_t;
typedef struct { int32_t trees, splits, leaves, lists[]; } trees_t;
typedef struct { int32_t shift, terms, lists[]; } sparse_t;
typedef struct { int32_t down, lists[]; } resample_t;
typedef struct { int32_t low, high, flat, reach, lists[]; } site_faults_t;
typedef struct { int32_t gain, haste, decay, least, most, lists[]; } screen_t;
typedef struct { int32_t control, lists[]; } mute_t;
typedef struct { int32_t bits, floor, most, lists[]; } steps_t;
typedef struct { int32_t sites, most, lists[]; } judge_t;
typedef struct { int32_t control, lists[]; } fill_t;
typedef struct { int32_t control, sites, most, least, bits, shift, one, lists[]; } project_t;
typedef struct { int32_t patience, most, lists[]; } resting_t;
typedef struct { int32_t control, shift, pairs, lists[]; } rest_products_t;
typedef struct { int32_t shift, limit, lists[]; } narrow_bands_t;
typedef struct { int32_t blocks, shift, lists[]; } narrow_covariance_t;
typedef struct { int32_t ridge, reference_ridge, bias, lists[]; } narrow_tangent_t;
typedef struct { int32_t blocks, lists[]; } pack_entry_t;
typedef struct { int32_t lag, shift, floor, bias, weighted, lists[]; } packed_window_t;

#endif
