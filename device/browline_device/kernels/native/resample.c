// Lowers a signal's rate. Each channel's last TAPS - 1 samples are joined to its block in a line, and weighed there.
#include "runs.h"

#define TAPS RESAMPLE_TAPS

typedef struct {
    int32_t last_row;   // of the group, that the output weighs
    int32_t taps[TAPS]; // in Q32
} phase_t;

// thumb2.S knows these fields' order.
typedef struct {
    int32_t up_bytes;        // from one output of a phase to the next
    const int32_t *line_end; // for the first of an output's samples
    int32_t down_bytes;
    const int32_t *source;
    int32_t *pasts, *line; // the channels' pasts end where the line starts
    int32_t rows;
    const phase_t *first_phase, *phases_end, *phase;
    int32_t *target;
    int32_t skipped_bytes; // from a channel's first group of outputs to the next channel
} resampling_t;

void browline_resample_channels(const resampling_t *job);

#ifndef BROWLINE_THUMB2
// Whether each tap has only its upper half, and each phase's magnitudes sum to less than 1.
APART int are_short(const phase_t *phase, const phase_t *end) {
    for (; phase != end; phase++) {
        uint32_t total = 0, lower_halves = 0;
        for (const int32_t *tap = phase->taps; tap != phase->taps + TAPS; tap++) {
            lower_halves |= (uint32_t)*tap << 16;
            total += (*tap < 0 ? -(uint32_t)*tap : (uint32_t)*tap) >> 16;
        }
        if (lower_halves || total >> 16) {
            return 0;
        }
    }
    return 1;
}

// With such taps, each half of a sample takes one narrow product. The bits are the same.
APART int32_t weigh_by_halves(const int32_t *x, const int32_t *taps) {
    int32_t upper = 0, lower = 0;
#pragma GCC unroll 8
    for (int at = 0; at < TAPS; at++) {
        upper += (taps[at] >> 16) * (x[at] >> 15);
        lower += (taps[at] >> 16) * (x[at] & 0x7FFF);
    }
    return (upper + (lower >> 15)) >> 1;
}

APART void weigh_phase(const resampling_t *job, const phase_t *phase, int32_t *target, int is_short) {
    for (const int32_t *x = job->line + phase->last_row; x < job->line_end; x += (uint32_t)job->down_bytes / WORD_BYTES) {
        *target = is_short ? weigh_by_halves(x, phase->taps) : (int32_t)(browline_dot(0, x, phase->taps, TAPS, 0) >> 32);
        target += (uint32_t)job->up_bytes / WORD_BYTES;
    }
}

void browline_resample_channels(const resampling_t *job) {
    const int32_t *source = job->source;
    int32_t *target = job->target;
    int is_short = are_short(job->first_phase, job->phases_end);
    for (int32_t *past = job->pasts; past != job->line; past += TAPS - 1, source += job->rows) {
        browline_move(past, job->line, TAPS - 1);
        browline_move(source, job->line + TAPS - 1, job->rows);
        browline_move(job->line_end, past, TAPS - 1);
        for (const phase_t *phase = job->first_phase; phase != job->phases_end; phase++) {
            weigh_phase(job, phase, target++, is_short);
        }
        target += (uint32_t)job->skipped_bytes / WORD_BYTES;
    }
}
#endif

// `count` outputs for each group of `down` rows. It lists a phase_t for each of them.
// State: each channel's past, then the line.
void browline_resample(step_t *step) {
    const resample_t *resample = step->constants;
    const phase_t *phases = (const phase_t *)resample->lists;
    int32_t groups = (int32_t)((uint32_t)step->rows / (uint32_t)resample->down);
    int32_t *line = step->state + (TAPS - 1) * step->width;
    resampling_t job = {
        .up_bytes = WORD_BYTES * step->count,
        .line_end = line + step->rows,
        .down_bytes = WORD_BYTES * resample->down,
        .source = step->source,
        .pasts = step->state,
        .line = line,
        .rows = step->rows,
        .first_phase = phases,
        .phases_end = phases + step->count,
        .phase = phases,
        .target = step->target,
        .skipped_bytes = WORD_BYTES * step->count * (groups - 1),
    };
    browline_resample_channels(&job);
}
