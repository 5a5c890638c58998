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

static void count_saturated(browline_t *decoder, int32_t saturated) {
    if (decoder->saturations < BROWLINE_LIMIT) {
        decoder->saturations += saturated;
    }
}

static void clear(browline_t *decoder, const browline_span_t *span) {
    memset(decoder->memory + span->start, 0, (size_t)span->words * sizeof(int32_t));
}

// A decision's fields are the kernel's words, in their order.
static void decide_on(browline_t *decoder, const int32_t *hops, browline_decision_t *decision) {
    int32_t words[sizeof *decision / sizeof(int32_t)];
    count_saturated(decoder, browline_decide_on(browline_code, decoder->memory, browline_plan, hops, words));
    memcpy(decision, words, sizeof *decision);
    EACH_STREAM(index) {
        if (hops[index] == BROWLINE_UNUSED) { // its sites were judged on an old window
            clear(decoder, &browline_site_reasons[index]);
        }
    }
}

void browline_decide(browline_t *decoder, browline_decision_t *decision) {
    int32_t hops[BROWLINE_STREAMS];
    EACH_STREAM(index) {
        const browline_stream_t *stream = &browline_streams[index];
        const browline_progress_t *progress = &decoder->streams[index];
        int is_usable = progress->hops >= stream->window && progress->silence < stream->slack;
        hops[index] = is_usable ? progress->hops : BROWLINE_UNUSED;
    }
    decide_on(decoder, hops, decision);
}

// By how many hops the stream has passed the next decision's.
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
        if (lead(decoder, index) >= 0) {
            reached = 1;
        } else if (!decoder->streams[index].absent) {
            awaited = 1;
        }
    }
    return reached && !awaited;
}

// The stream's hop for the decision that is due, or BROWLINE_UNUSED. It then aims at the next.
static int32_t take_target(browline_t *decoder, int index) {
    const browline_stream_t *stream = &browline_streams[index];
    browline_progress_t *progress = &decoder->streams[index];
    int32_t ahead = lead(decoder, index);
    int32_t target = progress->target;
    progress->target += stream->step;
    if (ahead < 0) {
        progress->absent = 1;
    }
    return ahead >= 0 && ahead <= stream->slack && target >= stream->window ? target : BROWLINE_UNUSED;
}

static void decide_while_due(browline_t *decoder) {
    while (is_due(decoder)) {
        int32_t hops[BROWLINE_STREAMS];
        browline_decision_t decision;
        EACH_STREAM(index) {
            hops[index] = take_target(decoder, index);
        }
        decide_on(decoder, hops, &decision);
        decoder->callback(&decision, decoder->context);
    }
}

static void end_hop(browline_t *decoder, int index) {
    browline_progress_t *progress = &decoder->streams[index];
    progress->hops++;
    EACH_STREAM(other) {
        if (decoder->streams[other].silence < browline_streams[other].slack) {
            decoder->streams[other].silence++;
        }
        // All streams' hops are equally long, so one that was absent takes the lead of one that kept going.
        if (progress->absent && !decoder->streams[other].absent) {
            progress->target = progress->hops - lead(decoder, other);
        }
    }
    progress->absent = 0;
    progress->silence = 0;
    if (BROWLINE_CONTINUOUS && decoder->callback) {
        decide_while_due(decoder);
    }
}

static void end_block(browline_t *decoder, int index) {
    const browline_stream_t *stream = &browline_streams[index];
    browline_progress_t *progress = &decoder->streams[index];
    count_saturated(decoder, browline_run(browline_code, decoder->memory, stream->block_section, progress->blocks));
    if (++progress->blocks % stream->blocks_per_hop == 0) {
        end_hop(decoder, index);
    }
}

void browline_push(browline_t *decoder, int index, const int32_t *counts) {
    const browline_stream_t *stream = &browline_streams[index];
    browline_progress_t *progress = &decoder->streams[index];
    for (int32_t channel = 0; channel < stream->channels; channel++) {
        decoder->memory[stream->input + channel * stream->rows + progress->row] = counts[channel];
    }
    if (++progress->row == stream->rows) {
        progress->row = 0;
        end_block(decoder, index);
    }
}

void browline_receive(browline_t *decoder, int index, const uint8_t *bytes, size_t count) {
    browline_progress_t *progress = &decoder->streams[index];
    size_t frame_bytes = (size_t)browline_streams[index].frame_bytes;
    while (count && frame_bytes) {
        // The scanner keeps what it cannot use yet in the room for two frames ahead of new bytes.
        size_t fresh = count < frame_bytes ? count : frame_bytes;
        memcpy(progress->bytes + 2 * frame_bytes, bytes, fresh);
        bytes += fresh;
        count -= fresh;
        while (browline_scan(progress->reader, progress->bytes, (int32_t)fresh, decoder->memory)) {
            end_block(decoder, index);
            fresh = 0;
        }
    }
}

int32_t browline_left_out(const browline_t *decoder, int index, int site) {
    const browline_span_t *reasons = &browline_site_reasons[index];
    return site >= 0 && site < reasons->words ? decoder->memory[reasons->start + site] : 0;
}

void browline_recalibrate(browline_t *decoder) {
    for (const browline_span_t *span = browline_reference; span->words; span++) {
        clear(decoder, span);
    }
}

int32_t browline_lost_samples(const browline_t *decoder, int index) {
    return decoder->streams[index].reader[BROWLINE_READER_LOST];
}
