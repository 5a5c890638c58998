// One decision: each stream's windows, the classifiers, the guards, and the best healthy head.
#include "kernels.h"

#define UNUSED (-1)
#define ABSENT 1
#define BITS_PER_STREAM 8

// The words that fixed_engine.py lays out.
typedef struct {
    int32_t streams, classes, heads, guards, classifier_section;
    int32_t lists[]; // each stream's window section, then the heads, then the guards
} plan_t;

typedef struct {
    int32_t streams, scores, probabilities;
} head_t;

typedef struct {
    int32_t value, limit, reasons;
} guard_t;

int32_t browline_decide_on(const int32_t *code, int32_t *memory, const int32_t *words, const int32_t *hops, int32_t *result) {
    const plan_t *plan = (const plan_t *)words;
    const head_t *heads = (const head_t *)(plan->lists + plan->streams);
    const guard_t *guards = (const guard_t *)(heads + plan->heads);
    int32_t saturated = 0, reasons = 0, unhealthy = 0, head = 0, label = 0;
    for (int32_t stream = 0; stream < plan->streams; stream++) {
        *result++ = hops[stream];
        if (hops[stream] != UNUSED) {
            saturated += browline_run(code, memory, plan->lists[stream], hops[stream]);
        }
    }
    saturated += browline_run(code, memory, plan->classifier_section, 0);
    for (const guard_t *guard = guards; guard != guards + plan->guards; guard++) {
        reasons |= memory[guard->value] > guard->limit ? guard->reasons : 0;
    }
    for (int32_t stream = 0; stream < plan->streams; stream++) {
        int32_t at = BITS_PER_STREAM * stream;
        reasons = hops[stream] == UNUSED ? (reasons & ~(0xFF << at)) | ABSENT << at : reasons;
        unhealthy |= (reasons >> at & 0xFF) ? 1 << stream : 0;
    }
    while (head < plan->heads && heads[head].streams & unhealthy) {
        head++;
    }
    int known = head < plan->heads;
    int32_t *scores = result + 3, *probabilities = scores + plan->classes;
    for (int32_t index = 0; index < plan->classes; index++) {
        scores[index] = known ? memory[heads[head].scores + index] : 0;
        probabilities[index] = known ? memory[heads[head].probabilities + index] : 0;
        label = scores[index] > scores[label] ? index : label;
    }
    result[0] = known ? head : UNUSED;
    result[1] = known ? label : UNUSED;
    result[2] = reasons;
    return saturated;
}
