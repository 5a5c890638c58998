#include "arm_math.h"
#include "peer.h"

static WORKLOAD(float32_t) *workload;
static arm_biquad_cascade_df2T_instance_f32 filters[COMPONENTS];
static float32_t states[COMPONENTS][2 * SECTIONS];
static float32_t components[COMPONENTS][BLOCK];
static float32_t powers[BLOCKS][COMPONENTS];

void prepare(void *loaded) {
    workload = loaded;
    for (int at = 0; at < COMPONENTS; at++) {
        arm_biquad_cascade_df2T_init_f32(&filters[at], SECTIONS, workload->biquads[at], states[at]);
    }
}

void process(int block) {
    arm_matrix_instance_f32 mix = {COMPONENTS, CHANNELS, workload->mix[0]};
    arm_matrix_instance_f32 samples = {CHANNELS, BLOCK, workload->samples[block][0]};
    arm_matrix_instance_f32 mixed = {COMPONENTS, BLOCK, components[0]};
    arm_mat_mult_f32(&mix, &samples, &mixed);
    for (int at = 0; at < COMPONENTS; at++) {
        arm_biquad_cascade_df2T_f32(&filters[at], components[at], components[at], BLOCK);
        arm_power_f32(components[at], BLOCK, &powers[block][at]);
    }
}

double power_of(int block, int component) {
    return powers[block][component];
}
