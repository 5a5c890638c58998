// Bytes in and out: front-end frames, and the link to the host.
#include "kernels.h"

// The words that drivers/frames.py lays out and explains.
typedef struct {
    int32_t position, end, row, expected, locked, started, owed, lost;
    int32_t blocks, filtered_rows, saturated, section, hop_rows, unread;
    int32_t target, rows, length, counter_at, counter_mask, counter_shift, longest_gap;
    int32_t has_crc, zero_is_invalid, sample_bytes, check_count, channel_count;
    int32_t lists[]; // four words for each check, then each channel's offset
} reader_t;

static inline uint32_t crc_step(uint32_t crc, uint32_t byte) {
    uint32_t mixed = (crc >> 8 ^ byte) & 0xFF;
    mixed ^= mixed >> 4;
    return (crc << 8 ^ mixed << 12 ^ mixed << 5 ^ mixed) & 0xFFFF;
}

int32_t browline_crc16(const uint8_t *bytes, int32_t count) {
    uint32_t crc = 0xFFFF;
    while (count--) {
        crc = crc_step(crc, *bytes++);
    }
    return (int32_t)crc;
}

// How many of the next `most` frames, on end, have the marks of one.
APART int32_t marked_frames(const reader_t *reader, const uint8_t *frames, int32_t most) {
    const int32_t *check = reader->lists;
    int32_t length = reader->length;
    for (int32_t checks = reader->check_count; checks && most; checks--, check += 4) {
        const uint8_t *byte = frames + check[0];
        int32_t mask = check[1], value = check[2], other = check[3], left = most;
        while (((*byte & mask) == value || (*byte & mask) == other) && --left) {
            byte += length;
        }
        most -= left;
    }
    for (int32_t index = 0; reader->has_crc && index < most; index++) {
        most = browline_crc16(frames + index * length, length) ? index : most;
    }
    return most;
}

static inline int32_t counter_in(const reader_t *reader, const uint8_t *frame) {
    const uint8_t *counter = frame + reader->counter_at;
    return (counter[0] << 8 | counter[1]) >> reader->counter_shift & reader->counter_mask;
}

// The frame's counter, or -1 if these bytes are no frame.
static int32_t counter_of(const reader_t *reader, const uint8_t *frame) {
    return marked_frames(reader, frame, 1) ? counter_in(reader, frame) : -1;
}

// The usual case: how many whole frames are just those expected, up to the block's end.
APART int32_t expected_frames(const reader_t *reader, const uint8_t *bytes) {
    const uint8_t *frame = bytes + reader->position;
    int32_t count = 0, most = reader->locked ? reader->rows - reader->row : 0;
    if (most * reader->length > reader->end - reader->position) {
        most = (int32_t)((uint32_t)(reader->end - reader->position) / (uint32_t)reader->length);
    }
    for (most = marked_frames(reader, frame, most); count < most; count++, frame += reader->length) {
        if ((counter_in(reader, frame) - reader->expected - count) & reader->counter_mask) {
            break;
        }
    }
    return count;
}

// After anything unexpected: moves to the next frame that can be trusted, and notes the samples lost
// before it. 0 if bytes ran out.
static int find_frame(reader_t *reader, const uint8_t *bytes) {
    int32_t length = reader->length, mask = reader->counter_mask;
    while (reader->end - reader->position >= length) {
        const uint8_t *frame = bytes + reader->position;
        int32_t counter = counter_of(reader, frame);
        reader->locked = 0;
        // Start and stop bytes occur inside samples too: without a CRC, the next frame must agree.
        if (counter >= 0 && !reader->has_crc) {
            if (reader->end - reader->position < 2 * length) {
                return 0;
            }
            counter = counter_of(reader, frame + length) == ((counter + 1) & mask) ? counter : -1;
        }
        int32_t gap = (counter - reader->expected) & mask;
        if (counter < 0) {
            reader->position++;
        } else if (reader->started ? gap == mask : reader->zero_is_invalid && counter == 0) {
            reader->position += length;
        } else {
            reader->owed = reader->started && gap <= reader->longest_gap ? gap : 0;
            reader->lost += reader->lost < BROWLINE_LIMIT - mask ? reader->owed : 0;
            reader->expected = counter;
            reader->locked = reader->started = 1;
            return 1;
        }
    }
    return 0;
}

static inline int32_t signed_sample(const uint8_t *at) {
#if defined(BROWLINE_THUMB2)
    uint32_t word; // with the byte before, which is always in the buffer, it is one load
    __builtin_memcpy(&word, at - 1, sizeof word);
    return (int32_t)(__builtin_bswap32(word) << 8) >> 8;
#else
    return (int8_t)at[0] * 65536 + (at[1] << 8 | at[2]);
#endif
}

// Copies the samples of `count` frames into the block, channel after channel.
APART void unpack(const reader_t *reader, const uint8_t *frames, int32_t count, int32_t *column) {
    const int32_t *offsets = reader->lists + 4 * reader->check_count;
    int32_t length = reader->length, rows = reader->rows, is_signed = reader->sample_bytes == 3;
    for (int32_t left = reader->channel_count; left; left--, column += rows) {
        const uint8_t *at = frames + *offsets++;
        int32_t *sample = column;
        if (is_signed) {
            REPEAT(count, *sample++ = signed_sample(at); at += length);
        } else {
            for (; sample != column + count; at += length) {
                *sample++ = at[0] << 8 | at[1];
            }
        }
    }
}

// Runs the section on a full block, and returns whether that ends a hop.
static int filter_block(reader_t *reader, int32_t *memory, const int32_t *code) {
    int32_t saturated = browline_run(code, memory, reader->section, reader->blocks);
    int32_t room = BROWLINE_LIMIT - reader->saturated, rows = reader->filtered_rows + reader->rows;
    reader->saturated += saturated < room ? saturated : room;
    reader->blocks = (reader->blocks + 1) & BROWLINE_LIMIT;
    reader->filtered_rows = rows < reader->hop_rows ? rows : 0;
    return !reader->filtered_rows;
}

int32_t browline_scan(int32_t *words, uint8_t *bytes, int32_t fresh, int32_t *memory, const int32_t *code) {
    reader_t *reader = (reader_t *)words;
    reader->end += fresh;
    for (;;) {
        int32_t *column = memory + reader->target + reader->row, count = 1;
        if (reader->owed) {
            for (int32_t channel = 0; channel < reader->channel_count; channel++) {
                column[channel * reader->rows] = -BROWLINE_LIMIT;
            }
            reader->owed--;
        } else if ((count = expected_frames(reader, bytes))) {
            unpack(reader, bytes + reader->position, count, column);
            reader->position += count * reader->length;
            reader->expected = (reader->expected + count) & reader->counter_mask;
        } else if (!find_frame(reader, bytes)) {
            break;
        }
        if ((reader->row += count) == reader->rows) {
            reader->row = 0;
            if (!reader->hop_rows || filter_block(reader, memory, code)) {
                return 1;
            }
        }
    }
    // Less than two frames are left. They go just ahead of where the next read lands.
    int32_t left = reader->end - reader->position, start = 2 * reader->length - left;
    for (int32_t index = 0; index < left; index++) {
        bytes[start + index] = bytes[reader->position + index];
    }
    reader->position = start;
    reader->end = start + left;
    return 0;
}

static uint8_t *put_hex(uint8_t *line, uint32_t value, int digits) {
    while (digits--) {
        uint32_t digit = value >> 4 * digits & 15;
        *line++ = (uint8_t)(digit + (digit < 10 ? '0' : 'A' - 10));
    }
    return line;
}

void browline_seal(int32_t kind, const int32_t *words, int32_t count, uint8_t *line) {
    uint8_t *end = put_hex(line + 1, (uint32_t)kind, 8);
    line[0] = ':';
    for (int32_t index = 0; index < count; index++) {
        end = put_hex(end, (uint32_t)words[index], 8);
    }
    end = put_hex(end, (uint32_t)browline_crc16(line, 9 + 8 * count), 4);
    *end = '\n';
}
