// One decision: each stream's windows, the classifiers, the guards, and the best healthy head.
#include "kernels.h"

// As in decision.py and reasons.py.
#define UNUSED (-1)
#define ABSENT 1
#define BITS_PER_STREAM 8
#define STREAM_MASK 0xFF

// The words that `decision_plan` in fixed_engine.py lays out.
typedef struct {
    int32_t streams;
    int32_t classes;
    int32_t heads;
    int32_t guards;
    int32_t classifier_section;
    int32_t window_sections[]; // one for each stream; the heads follow, then the guards
} plan_t;

typedef struct {
    int32_t streams;       // a bit for each that it needs
    int32_t scores;        // an address
    int32_t probabilities; // an address
} head_t;

typedef struct {
    int32_t value; // an address
    int32_t limit;
    int32_t reason; // a bit, in its stream's byte
} guard_t;

// A decision after its hops.
typedef struct {
    int32_t head;
    int32_t label;
    int32_t reasons;
    int32_t scores[]; // one for each class; the probabilities follow
} verdict_t;

static int32_t exceeded_guards(const guard_t *guards, int32_t count, const int32_t *memory) {
    int32_t reasons = 0;
    for (const guard_t *guard = guards; guard != guards + count; guard++) {
        if (memory[guard->value] > guard->limit) {
            reasons |= guard->reason;
        }
    }
    return reasons;
}

// The first head that needs no unhealthy stream.
static int32_t choose_head(const head_t *heads, int32_t count, int32_t unhealthy) {
    for (int32_t head = 0; head < count; head++) {
        if (!(heads[head].streams & unhealthy)) {
            return head;
        }
    }
    return UNUSED;
}

// Fills in the label, scores and probabilities of the verdict's head.
static void read_head(verdict_t *verdict, const head_t *heads, int32_t classes, const int32_t *memory) {
    int32_t *scores = verdict->scores, *probabilities = scores + classes;
    int is_known = verdict->head != UNUSED;
    int32_t best = 0;
    for (int32_t index = 0; index < classes; index++) {
        scores[index] = is_known ? memory[heads[verdict->head].scores + index] : 0;
        probabilities[index] = is_known ? memory[heads[verdict->head].probabilities + index] : 0;
        if (scores[index] > scores[best]) {
            best = index;
        }
    }
    verdict->label = is_known ? best : UNUSED;
}

int32_t browline_decide_on(const int32_t *code, int32_t *memory, const int32_t *words, const int32_t *hops, int32_t *result) {
    const plan_t *plan = (const plan_t *)words;
    const head_t *heads = (const head_t *)(plan->window_sections + plan->streams);
    const guard_t *guards = (const guard_t *)(heads + plan->heads);

    int32_t saturated = 0;
    for (int32_t stream = 0; stream < plan->streams; stream++) {
        result[stream] = hops[stream];
        if (hops[stream] != UNUSED) {
            saturated += browline_run(code, memory, plan->window_sections[stream], hops[stream]);
        }
    }
    saturated += browline_run(code, memory, plan->classifier_section, 0);

    int32_t reasons = exceeded_guards(guards, plan->guards, memory);
    int32_t unhealthy = 0;
    for (int32_t stream = 0; stream < plan->streams; stream++) {
        int32_t shift = BITS_PER_STREAM * stream;
        if (hops[stream] == UNUSED) { // its guards saw an old window
            reasons = (reasons & ~(STREAM_MASK << shift)) | ABSENT << shift;
        }
        if (reasons >> shift & STREAM_MASK) {
            unhealthy |= 1 << stream;
        }
    }

    verdict_t *verdict = (verdict_t *)(result + plan->streams);
    verdict->reasons = reasons;
    verdict->head = choose_head(heads, plan->heads, unhealthy);
    read_head(verdict, heads, plan->classes, memory);
    return saturated;
}
