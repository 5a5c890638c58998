// The operations that say which sites are bad, and do without them.
// browline_export.model.ops.sites says what each is for, and what a ruling holds. Rulings have one row here.
#include "runs.h"

typedef struct {
    int32_t first, count; // columns
    int32_t sign;
    int32_t bit;
    int32_t per_site; // columns, or 0 if they speak of the whole stream
} rule_t;

// It lists `count` of rule_t, then a limit for each of their columns, which the value times the sign may reach.
// With more than `most` bad sites, their reasons are the stream's.
void browline_judge(step_t *step) {
    const judge_t *judge = step->constants;
    const rule_t *rule = (const rule_t *)judge->lists, *last_rule = rule + step->count;
    const int32_t *limit = (const int32_t *)last_rule;
    int32_t *ruling = step->target, of_stream = 0, of_sites = 0;
    for (int32_t *column = ruling + FIRST_SITE + judge->sites; column != ruling;) {
        *--column = 0;
    }
    for (; rule != last_rule; rule++) {
        const int32_t *first = step->source + rule->first, *value = first, *end = first + rule->count;
        int32_t sign = rule->sign;
        do {
            if (*value++ * sign <= *limit++) {
                continue;
            }
            if (!rule->per_site) {
                of_stream |= 1 << rule->bit;
                continue;
            }
            int32_t *site = ruling + FIRST_SITE + (uint32_t)(value - 1 - first) / (uint32_t)rule->per_site;
            if (!of_stream && !*site) {
                *site = 1 << rule->bit;
                of_sites |= *site;
                ruling[BAD_SITES]++;
            }
        } while (value != end);
    }
    if (ruling[BAD_SITES] > judge->most) {
        of_stream |= of_sites;
    }
    for (; of_stream; of_stream >>= 1) {
        *ruling++ = of_stream & 1;
    }
}

// There are `count` sites.
void browline_fill(step_t *step) {
    const int32_t *ruling = step->source + ((const fill_t *)step->constants)->control, *reasons = ruling + FIRST_SITE;
    browline_copy(step);
    if (!ruling[BAD_SITES]) {
        return;
    }
    int32_t sites = step->count, good = sites - ruling[BAD_SITES];
    int32_t per_site = (int32_t)((uint32_t)(step->width * step->rows) / (uint32_t)sites);
    int32_t share = good > 0 ? inverse_of(good) : 0; // in Q31
    for (int32_t *feature = step->target, *end = feature + per_site; feature != end; feature++) {
        int64_t sum = 0;
        for (int32_t site = 0; site < sites; site++) {
            if (!reasons[site]) {
                sum = add_product(sum, share, feature[site * per_site]);
            }
        }
        for (int32_t site = 0; site < sites; site++) {
            if (reasons[site]) {
                feature[site * per_site] = (int32_t)(sum >> 31);
            }
        }
    }
}

// PROJECT. Matrices are `count` by `count`, row after row. Directions and the projector are Q29.

#define UNIT_BITS 29
#define UNIT (1 << UNIT_BITS)
#define LEAST_SQUARE (UNIT >> 10)

APART int32_t scaled(int32_t unit_share, int32_t value) {
    return (int32_t)(add_product(UNIT / 2, unit_share, value) >> UNIT_BITS);
}

APART int32_t dot(step_t *step, const int32_t *units, const int32_t *values) {
    int64_t sum = UNIT / 2;
    for (const int32_t *end = units + step->count; units != end;) {
        sum = add_product(sum, *units++, *values++);
    }
    return browline_clip(sum >> UNIT_BITS, step);
}

// The product of a symmetric matrix and a vector.
APART void transform(step_t *step, const int32_t *matrix, const int32_t *vector, int32_t *result) {
    for (int32_t row = 0; row < step->count; row++) {
        result[row] = dot(step, matrix + row * step->count, vector);
    }
}

// Takes out of the projector what it keeps of that direction. `left` is room for a vector.
APART void take_out(step_t *step, int32_t *kept, const int32_t *direction, int32_t *left) {
    int32_t n = step->count, doublings = 0;
    transform(step, kept, direction, left);
    int32_t square = dot(step, left, left);
    if (square < LEAST_SQUARE) {
        return;
    }
    for (; square < UNIT / 4; square *= 4) {
        doublings++;
    }
    int32_t gain = inverse_root(square);
    for (int32_t row = 0; row < n; row++) {
        left[row] = scaled(gain, left[row] * (1 << doublings));
    }
    for (int32_t row = 0; row < n; row++) {
        for (int32_t column = 0; column < n; column++) {
            *kept++ -= scaled(left[row], left[column]);
        }
    }
}

// Fills the state with the projector and the covariance, and the target with the projected covariance.
APART void project_out(step_t *step, const int32_t *reasons) {
    const project_t *project = step->constants;
    const int32_t *upper = step->source;
    int32_t n = step->count, *target = step->target;
    int32_t *kept = step->state, *covariance = kept + n * n, *vector = covariance + n * n;
    for (int32_t row = 0; row < n; row++) {
        for (int32_t column = row; column < n; column++) {
            kept[row * n + column] = kept[column * n + row] = row == column ? UNIT : 0;
            covariance[row * n + column] = covariance[column * n + row] = *upper++;
        }
    }
    for (int32_t site = 0, treated = 0; site < project->sites && treated < project->most; site++) {
        if (reasons[site]) {
            take_out(step, kept, project->lists + site * n, vector);
            treated++;
        }
    }
    for (int32_t row = 0; row < n; row++) {
        transform(step, covariance, kept + row * n, vector);
        for (int32_t column = row; column < n; column++) {
            *target++ = dot(step, kept + column * n, vector);
        }
    }
}

// It lists a direction for each of the `sites`, and treats `most`. A kept share after the triangle drops `bits`,
// and is at least `least`. An entry is multiplied by INT32_MAX over that, and shifted. `one` is a power of 1.
// State: room for two matrices and a row.
void browline_project(step_t *step) {
    const project_t *project = step->constants;
    const int32_t *upper = step->source, *ruling = upper + project->control;
    int32_t n = step->count, triangle = n * (n + 1) / 2, *target = step->target;
    int32_t share = step->width > triangle ? upper[triangle] >> project->bits : 0;
    int32_t gain = inverse_of(share > project->least ? share : project->least);
    int has_bad = ruling[BAD_SITES] != 0;
    if (has_bad) {
        project_out(step, ruling + FIRST_SITE);
        upper = target;
    }
    for (int32_t row = 0; row < n; row++) {
        for (int32_t column = row; column < n; column++) {
            int64_t entry = add_product(0, gain, *upper++) >> project->shift;
            if (has_bad) {
                entry += scaled((row == column ? UNIT : 0) - step->state[row * n + column], project->one);
            }
            *target++ = saturate(entry, step);
        }
    }
}

// The columns that RESTING gives.
enum { TAKEN, DONE, FIRST_LACKING };

typedef struct {
    int32_t taken;     // blocks
    int32_t waited;    // blocks
    int32_t lacking[]; // by site
} rest_t;

// Whether to take the block of this ruling. That may cost patience, or sites.
static inline int takes(const resting_t *resting, rest_t *rest, const int32_t *ruling, int32_t sites) {
    const int32_t *reasons = ruling + FIRST_SITE;
    for (int32_t reason = 0; reason < REASON_COLUMNS; reason++) {
        if (ruling[reason]) {
            return 0;
        }
    }
    if (!ruling[BAD_SITES]) {
        return 1;
    }
    int32_t lacking = 0;
    for (int32_t site = 0; site < sites; site++) {
        lacking += rest->lacking[site] || reasons[site];
    }
    if (lacking > resting->most) {
        return 0;
    }
    if (rest->waited < resting->patience) {
        rest->waited++;
        return 0;
    }
    for (int32_t site = 0; site < sites; site++) {
        rest->lacking[site] |= reasons[site] != 0;
    }
    return 1;
}

// It takes `count` blocks, and may lack `most` sites. State: a rest_t.
void browline_resting(step_t *step) {
    rest_t *rest = (rest_t *)step->state;
    int32_t *marks = step->target, sites = step->width - FIRST_SITE;
    marks[DONE] = rest->taken >= step->count;
    marks[TAKEN] = !marks[DONE] && takes(step->constants, rest, step->source, sites);
    rest->taken += marks[TAKEN];
    for (int32_t site = 0; site < sites; site++) {
        marks[FIRST_LACKING + site] = rest->lacking[site];
    }
}

// As PRODUCTS, into one entry that never ends, for the blocks that its control takes.
void browline_rest_products(step_t *step) {
    const rest_products_t *products = step->constants;
    if (!step->source[products->control + TAKEN]) {
        return;
    }
    const factors_t *pairs = (const factors_t *)products->lists;
    factoring_t block = factoring_of(step, products->shift, 1, 1);
    browline_add_products(pairs, step->target, pairs + products->pairs, &block);
}
