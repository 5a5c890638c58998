// Each stage as a user of CMSIS-DSP writes it, once for every function of the library that can do it.
#include "peer.h"
#include "rounding.h"

#include "library.h" // the library's C files, as executable.py lists them

#define TAPS 8
#define STAGE(function) static void with_##function(const step_t *step, void *source, void *target, void *state)
#define EACH(index, count) for (uint32_t index = 0, end = (count); index < end; index++)

#define CONVERT(function) STAGE(function) { \
    function(source, target, step->source.channels * step->source.rows); \
}

CONVERT(arm_q31_to_q15)
CONVERT(arm_q15_to_q31)

// The arguments after `number` set the instance's other fields.
#define FILTER(function, instance, number, ...) STAGE(function) { \
    instance filter = {.numStages = step->count, .pCoeffs = step->constants, .pState = state, __VA_ARGS__}; \
    uint32_t rows = step->source.rows; \
    EACH(channel, step->source.channels) { \
        function(&filter, (number *)source + channel * rows, (number *)target + channel * rows, rows); \
        filter.pState += 4 * filter.numStages; \
    } \
}

FILTER(arm_biquad_cascade_df1_q31, arm_biquad_casd_df1_inst_q31, q31_t, .postShift = step->post_shift)
FILTER(arm_biquad_cascade_df1_fast_q31, arm_biquad_casd_df1_inst_q31, q31_t, .postShift = step->post_shift)
FILTER(arm_biquad_cascade_df1_q15, arm_biquad_casd_df1_inst_q15, q15_t, .postShift = step->post_shift)
FILTER(arm_biquad_cascade_df1_fast_q15, arm_biquad_casd_df1_inst_q15, q15_t, .postShift = step->post_shift)
FILTER(arm_biquad_cascade_df2T_f32, arm_biquad_cascade_df2T_instance_f32, float32_t)

// The q15 functions take room in which they transpose the samples.
#define MIX(function, instance, ...) STAGE(function) { \
    instance weights = {step->target.channels, step->source.channels, (void *)step->constants}; \
    instance samples = {step->source.channels, step->source.rows, source}; \
    instance mixed = {step->target.channels, step->target.rows, target}; \
    function(&weights, &samples, &mixed, ##__VA_ARGS__); \
}

MIX(arm_mat_mult_q31, arm_matrix_instance_q31)
MIX(arm_mat_mult_fast_q31, arm_matrix_instance_q31)
MIX(arm_mat_mult_q15, arm_matrix_instance_q15, state)
MIX(arm_mat_mult_fast_q15, arm_matrix_instance_q15, state)
MIX(arm_mat_mult_f32, arm_matrix_instance_f32)

// The library has no rational resampler. So each phase has a decimator, and their outputs are interleaved.
#define DECIMATE(function, instance, number) STAGE(function) { \
    uint32_t rows = step->source.rows, phases = step->count, outputs = rows / step->down; \
    uint32_t stride = rows + 2 * step->margin; \
    number alone[outputs]; \
    instance filter = {.M = step->down, .numTaps = TAPS, .pCoeffs = step->constants, .pState = state}; \
    EACH(phase, phases) { \
        number *from = (number *)source + step->margin + (phase + 1) * step->down / phases - 1; \
        number *to = (number *)target + phase; \
        EACH(channel, step->source.channels) { \
            function(&filter, from, phases == 1 ? to : alone, rows); \
            if (phases > 1) { \
                _Pragma("GCC unroll 4") EACH(row, outputs) { \
                    to[row * phases] = alone[row]; \
                } \
            } \
            filter.pState += rows + TAPS; \
            from += stride; \
            to += phases * outputs; \
        } \
        filter.pCoeffs += TAPS; \
    } \
}

DECIMATE(arm_fir_decimate_q31, arm_fir_decimate_instance_q31, q31_t)
DECIMATE(arm_fir_decimate_fast_q31, arm_fir_decimate_instance_q31, q31_t)
DECIMATE(arm_fir_decimate_q15, arm_fir_decimate_instance_q15, q15_t)
DECIMATE(arm_fir_decimate_fast_q15, arm_fir_decimate_instance_q15, q15_t)
DECIMATE(arm_fir_decimate_f32, arm_fir_decimate_instance_f32, float32_t)

// Or each output is a dot product, which copies no sample.
#define RESAMPLE(function, number, total, result) STAGE(function##_of_taps) { \
    uint32_t phases = step->count, down = step->down, rows = step->source.rows; \
    EACH(phase, phases) { \
        const number *taps = (const number *)step->constants + phase * TAPS; \
        number *from = (number *)source + step->margin + (phase + 1) * down / phases - TAPS; \
        number *to = (number *)target + phase; \
        EACH(channel, step->source.channels) { \
            for (number *last = from + rows; from < last; from += down, to += phases) { \
                total sum; \
                function(from, taps, TAPS, &sum); \
                *to = result; \
            } \
            from += 2 * step->margin; \
        } \
    } \
}

RESAMPLE(arm_dot_prod_q31, q31_t, q63_t, sum >> 17)
RESAMPLE(arm_dot_prod_q15, q15_t, q63_t, (q31_t)sum >> 15)
RESAMPLE(arm_dot_prod_f32, float32_t, float32_t, sum)

// Or the samples are transposed, and a small matrix of taps makes a group of outputs in all channels at once.
STAGE(arm_mat_mult_fast_q31_of_taps) {
    uint32_t channels = step->source.channels, length = step->source.rows + 2 * step->margin;
    uint32_t outputs = step->target.rows, group = step->count, down = step->down;
    uint32_t span = down + TAPS - down / group;
    q31_t *by_time = state, *made = by_time + channels * length;
    arm_mat_trans_q31(&(arm_matrix_instance_q31){channels, length, source},
        &(arm_matrix_instance_q31){length, channels, by_time});
    arm_matrix_instance_q31 taps = {group, span, (void *)step->constants};
    arm_matrix_instance_q31 from = {span, channels, by_time + (step->margin + down - span) * channels};
    arm_matrix_instance_q31 to = {group, channels, made};
    for (uint32_t row = 0; row < outputs; row += group) {
        arm_mat_mult_fast_q31(&taps, &from, &to);
        from.pData += down * channels;
        to.pData += group * channels;
    }
    arm_mat_trans_q31(&(arm_matrix_instance_q31){outputs, channels, made},
        &(arm_matrix_instance_q31){channels, outputs, target});
}

// The pairs of one channel with so many neighbouring ones: a row of a covariance's triangle, or a square.
typedef struct {
    uint32_t channel, first_other, others;
} run_t;

#define PRODUCTS(function, power, number, total) STAGE(function) { \
    uint32_t rows = step->source.rows; \
    const run_t *run = step->constants; \
    total *sum = target; \
    for (const run_t *last = run + step->count; run < last; run++) { \
        number *one = (number *)source + run->channel * rows; \
        number *other = (number *)source + run->first_other * rows; \
        for (total *end = sum + run->others; sum < end; sum++, other += rows) { \
            if (one == other) { \
                power(one, rows, sum); \
            } else { \
                function(one, other, rows, sum); \
            } \
        } \
    } \
}

PRODUCTS(arm_dot_prod_q31, arm_power_q31, q31_t, q63_t)
PRODUCTS(arm_dot_prod_q15, arm_power_q15, q15_t, q63_t)
PRODUCTS(arm_dot_prod_f32, arm_power_f32, float32_t, float32_t)

// A run is also a matrix times a vector. Unlike a product of matrices, that needs no transposing.
STAGE(arm_mat_vec_mult_q31) {
    uint32_t rows = step->source.rows;
    const run_t *run = step->constants;
    q31_t *samples = source, *sums = target;
    for (const run_t *last = run + step->count; run < last; run++) {
        arm_matrix_instance_q31 others = {run->others, rows, samples + run->first_other * rows};
        arm_mat_vec_mult_q31(&others, samples + run->channel * rows, sums);
        sums += run->others;
    }
}

// Each call that a model may need, once more: with the library inlined and the sizes known to the compiler.
#define CALL(name, function, COUNT, DOWN, MARGIN, CHANNELS, ROWS, TARGET_CHANNELS, TARGET_ROWS) \
    __attribute__((flatten)) static void name(const step_t *step, void *source, void *target, void *state) { \
        step_t known = { \
            .constants = step->constants, .post_shift = step->post_shift, \
            .count = COUNT, .down = DOWN, .margin = MARGIN, \
            .source = {.channels = CHANNELS, .rows = ROWS}, \
            .target = {.channels = TARGET_CHANNELS, .rows = TARGET_ROWS}, \
        }; \
        with_##function(&known, source, target, state); \
    }
#include "calls.h" // which executable.py writes
#undef CALL

#define CALL(name, function, ...) {with_##function, name},
function_t *const calls[][BUILDS] = {
#include "calls.h"
};
