#include "arm_math.h"
#include "peer.h"

#define POST_SHIFT 1 // coefficients reach 2, so the host halves them

static WORKLOAD(q31_t) *workload;
static arm_biquad_casd_df1_inst_q31 filters[COMPONENTS];
static q31_t states[COMPONENTS][4 * SECTIONS];
static q31_t components[COMPONENTS][BLOCK];
static q63_t powers[BLOCKS][COMPONENTS];

void prepare(void *loaded) {
    workload = loaded;
    for (int at = 0; at < COMPONENTS; at++) {
        arm_biquad_cascade_df1_init_q31(&filters[at], SECTIONS, workload->biquads[at], states[at], POST_SHIFT);
    }
}

void process(int block) {
    arm_matrix_instance_q31 mix = {COMPONENTS, CHANNELS, workload->mix[0]};
    arm_matrix_instance_q31 samples = {CHANNELS, BLOCK, workload->samples[block][0]};
    arm_matrix_instance_q31 mixed = {COMPONENTS, BLOCK, components[0]};
    arm_mat_mult_q31(&mix, &samples, &mixed);
    for (int at = 0; at < COMPONENTS; at++) {
        arm_biquad_cascade_df1_q31(&filters[at], components[at], components[at], BLOCK);
        arm_power_q31(components[at], BLOCK, &powers[block][at]);
    }
}

double power_of(int block, int component) {
    return powers[block][component] * 0x1p-48;
}
