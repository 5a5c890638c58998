// The loop around the kernels. It decides when, and as, Browline's MicroPython runtime does.
#include "browline.h"

#include <string.h>

#include "browline_kernels.h"

#define EACH_STREAM(name) for (int name = 0; name < BROWLINE_STREAMS; name++)

void browline_init(browline_t *decoder, browline_callback_t *callback, void *context) {
    memset(decoder, 0, sizeof *decoder);
    decoder->callback = callback;
    decoder->context = context;
    EACH_STREAM(index) {
        const browline_stream_t *stream = &browline_streams[index];
        memcpy(decoder->streams[index].reader, stream->reader, (size_t)stream->reader_words * sizeof(int32_t));
        decoder->streams[index].target = stream->window;
    }
}

static void run(browline_t *decoder, int32_t section, int32_t clock) {
    int32_t saturated = browline_run(browline_code, decoder->memory, section, clock);
    decoder->saturations += decoder->saturations < BROWLINE_LIMIT ? saturated : 0;
}

// Fills in the decision, whose hops are set.
static void classify(browline_t *decoder, browline_decision_t *decision) {
    decision->reasons = 0;
    EACH_STREAM(index) {
        if (decision->hops[index] == BROWLINE_UNUSED) {
            decision->reasons |= BROWLINE_REASON_ABSENT << 8 * index;
        } else {
            run(decoder, browline_streams[index].window_section, decision->hops[index]);
        }
    }
    run(decoder, BROWLINE_CLASSIFIER_SECTION, 0);
    for (const browline_guard_t *guard = browline_guards; guard != browline_guards + BROWLINE_GUARDS; guard++) {
        if (decision->hops[guard->stream] != BROWLINE_UNUSED && decoder->memory[guard->value] > guard->limit) {
            decision->reasons |= guard->reason << 8 * guard->stream;
        }
    }
    int32_t healthy = 0;
    EACH_STREAM(index) {
        healthy |= !(decision->reasons >> 8 * index & 0xFF) << index;
    }
    decision->head = BROWLINE_UNUSED;
    for (int head = BROWLINE_HEADS - 1; head >= 0; head--) {
        decision->head = browline_heads[head].streams & ~healthy ? decision->head : head;
    }
    int known = decision->head != BROWLINE_UNUSED;
    const browline_head_t *head = &browline_heads[known ? decision->head : 0];
    decision->label = known ? 0 : BROWLINE_UNUSED;
    for (int index = 0; index < BROWLINE_CLASSES; index++) {
        decision->scores[index] = known ? decoder->memory[head->scores + index] : 0;
        decision->probabilities[index] = known ? decoder->memory[head->probabilities + index] : 0;
        if (known && decision->scores[index] > decision->scores[decision->label]) {
            decision->label = index;
        }
    }
}

void browline_decide(browline_t *decoder, browline_decision_t *decision) {
    EACH_STREAM(index) {
        int32_t hops = decoder->streams[index].hops;
        int usable = hops >= browline_streams[index].window && decoder->streams[index].silence < browline_streams[index].slack;
        decision->hops[index] = usable ? hops : BROWLINE_UNUSED;
    }
    classify(decoder, decision);
}

static int32_t lead(const browline_t *decoder, int index) {
    return decoder->streams[index].hops - decoder->streams[index].target;
}

// A decision waits for every stream, until one is so far ahead that its ring would lose the window.
static int is_due(const browline_t *decoder) {
    int reached = 0, awaited = 0;
    EACH_STREAM(index) {
        if (lead(decoder, index) >= browline_streams[index].slack) {
            return 1;
        }
        reached |= lead(decoder, index) >= 0;
        awaited |= lead(decoder, index) < 0 && !decoder->streams[index].absent;
    }
    return reached && !awaited;
}

static void decide_while_due(browline_t *decoder) {
    while (is_due(decoder)) {
        browline_decision_t decision;
        EACH_STREAM(index) {
            const browline_stream_t *stream = &browline_streams[index];
            int32_t ahead = lead(decoder, index), target = decoder->streams[index].target;
            decision.hops[index] = ahead >= 0 && ahead <= stream->slack && target >= stream->window ? target : BROWLINE_UNUSED;
            decoder->streams[index].absent |= ahead < 0;
            decoder->streams[index].target += stream->step;
        }
        classify(decoder, &decision);
        decoder->callback(&decision, decoder->context);
    }
}

// All streams' hops are equally long, so one that was absent takes the lead of one that kept going.
static void end_hop(browline_t *decoder, int index) {
    decoder->streams[index].hops++;
    EACH_STREAM(other) {
        decoder->streams[other].silence += decoder->streams[other].silence < browline_streams[other].slack;
        if (decoder->streams[index].absent && !decoder->streams[other].absent) {
            decoder->streams[index].target = decoder->streams[index].hops - lead(decoder, other);
        }
    }
    decoder->streams[index].absent = decoder->streams[index].silence = 0;
    if (BROWLINE_CONTINUOUS && decoder->callback) {
        decide_while_due(decoder);
    }
}

static void end_block(browline_t *decoder, int index) {
    run(decoder, browline_streams[index].block_section, decoder->streams[index].blocks);
    if (++decoder->streams[index].blocks % browline_streams[index].blocks_per_hop == 0) {
        end_hop(decoder, index);
    }
}

void browline_push(browline_t *decoder, int index, const int32_t *counts) {
    const browline_stream_t *stream = &browline_streams[index];
    for (int32_t channel = 0; channel < stream->channels; channel++) {
        decoder->memory[stream->input + channel * stream->rows + decoder->streams[index].row] = counts[channel];
    }
    if (++decoder->streams[index].row == stream->rows) {
        decoder->streams[index].row = 0;
        end_block(decoder, index);
    }
}

void browline_receive(browline_t *decoder, int index, const uint8_t *bytes, size_t count) {
    size_t frame_bytes = (size_t)browline_streams[index].frame_bytes;
    while (count && frame_bytes) {
        // The scanner keeps what it cannot use yet in the room for two frames ahead of new bytes.
        size_t fresh = count < frame_bytes ? count : frame_bytes;
        memcpy(decoder->streams[index].bytes + 2 * frame_bytes, bytes, fresh);
        bytes += fresh;
        count -= fresh;
        while (browline_scan(decoder->streams[index].reader, decoder->streams[index].bytes, (int32_t)fresh, decoder->memory, NULL)) {
            end_block(decoder, index);
            fresh = 0;
        }
    }
}

int32_t browline_lost_samples(const browline_t *decoder, int index) {
    return decoder->streams[index].reader[BROWLINE_READER_LOST];
}
