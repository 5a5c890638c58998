// Bytes in and out: front-end frames, and the link to the host.
#include "wire.h"

#define NO_FRAME (-1) // in place of a counter
#define LOST_SAMPLE (-BROWLINE_LIMIT)
#define SIGNED_SAMPLE_BYTES 3
#define WORD_DIGITS 8
#define CRC_DIGITS 4
#define NOT_HEX (-1)

static inline uint32_t crc_step(uint32_t crc, uint32_t byte) {
    uint32_t mixed = (crc >> 8 ^ byte) & 0xFF;
    mixed ^= mixed >> 4;
    return (crc << 8 ^ mixed << 12 ^ mixed << 5 ^ mixed) & 0xFFFF;
}

int32_t browline_crc16(const uint8_t *bytes, int32_t count) {
    uint32_t crc = 0xFFFF;
    for (const uint8_t *end = bytes + count; bytes != end; bytes++) {
        crc = crc_step(crc, *bytes);
    }
    return (int32_t)crc;
}

// How many of the next `most` frames, on end, have the marks of one.
APART int32_t marked_frames(const reader_t *reader, const uint8_t *frames, int32_t most) {
    const check_t *check = reader->checks;
    int32_t length = reader->length;
    for (int32_t checks = reader->check_count; checks && most; checks--, check++) {
        const uint8_t *byte = frames + check->offset;
        int32_t mask = check->mask, value = check->value, other_value = check->other_value;
        int32_t left = most;
        while (((*byte & mask) == value || (*byte & mask) == other_value) && --left) {
            byte += length;
        }
        most -= left;
    }
    for (int32_t index = 0; reader->has_crc && index < most; index++) {
        if (browline_crc16(frames + index * length, length)) {
            return index;
        }
    }
    return most;
}

// With the bits above it, which the counter's mask drops.
static inline int32_t counter_in(const reader_t *reader, const uint8_t *frame) {
    const uint8_t *counter = frame + reader->counter_at;
    return (counter[0] << 8 | counter[1]) >> reader->counter_shift;
}

static int32_t counter_of(const reader_t *reader, const uint8_t *frame) {
    return marked_frames(reader, frame, 1) ? counter_in(reader, frame) & reader->counter_mask : NO_FRAME;
}

// The usual case: how many whole frames are just those expected, up to the block's end.
APART int32_t expected_frames(const reader_t *reader, const uint8_t *bytes) {
    const uint8_t *frame = bytes + reader->position;
    int32_t most = reader->locked ? reader->rows - reader->row : 0;
    if (most * reader->length > reader->end - reader->position) {
        most = (int32_t)((uint32_t)(reader->end - reader->position) / (uint32_t)reader->length);
    }
    most = marked_frames(reader, frame, most);
    int32_t expected = reader->expected, last = expected + most;
    for (; expected != last && !((counter_in(reader, frame) ^ expected) & reader->counter_mask); expected++) {
        frame += reader->length;
    }
    return expected - reader->expected;
}

// Whether a frame is the last one again, or a device's invalid first.
static inline int is_skipped(const reader_t *reader, int32_t counter) {
    if (reader->started) {
        return ((counter + 1) & reader->counter_mask) == reader->expected;
    }
    return reader->zero_is_invalid && counter == 0;
}

// Goes on from the frame with that counter, and notes the samples lost before it.
static inline void lock_on(reader_t *reader, int32_t counter) {
    int32_t gap = (counter - reader->expected) & reader->counter_mask;
    reader->owed = reader->started && gap <= reader->longest_gap ? gap : 0;
    if (reader->lost < BROWLINE_LIMIT - reader->counter_mask) {
        reader->lost += reader->owed;
    }
    reader->expected = counter;
    reader->locked = 1;
    reader->started = 1;
}

// After anything unexpected: moves to the next frame that can be trusted. 0 if bytes ran out.
static int find_frame(reader_t *reader, const uint8_t *bytes) {
    int32_t length = reader->length;
    while (reader->end - reader->position >= length) {
        const uint8_t *frame = bytes + reader->position;
        int32_t counter = counter_of(reader, frame);
        reader->locked = 0;
        // Start and stop bytes occur inside samples too: without a CRC, the next frame must agree.
        if (counter != NO_FRAME && !reader->has_crc) {
            if (reader->end - reader->position < 2 * length) {
                return 0;
            }
            if (counter_of(reader, frame + length) != ((counter + 1) & reader->counter_mask)) {
                counter = NO_FRAME;
            }
        }
        if (counter == NO_FRAME) {
            reader->position++;
        } else if (is_skipped(reader, counter)) {
            reader->position += length;
        } else {
            lock_on(reader, counter);
            return 1;
        }
    }
    return 0;
}

// It starts from the byte before the sample, which is always in the buffer. With that, it is one load.
static inline int32_t signed_sample(const uint8_t *before) {
#if defined(BROWLINE_THUMB2)
    uint32_t word;
    __builtin_memcpy(&word, before, sizeof word);
    return (int32_t)(__builtin_bswap32(word) << 8) >> 8;
#else
    return (int8_t)before[1] * 65536 + (before[2] << 8 | before[3]);
#endif
}

// Copies the samples of `count` frames into the block, channel after channel.
APART void unpack(const reader_t *reader, const uint8_t *frames, int32_t count, int32_t *column) {
    const int32_t *offsets = (const int32_t *)(reader->checks + reader->check_count);
    int32_t length = reader->length, rows = reader->rows;
    int is_signed = reader->sample_bytes == SIGNED_SAMPLE_BYTES;
    for (int32_t left = reader->channel_count; left; left--, column += rows) {
        const uint8_t *at = frames + *offsets++ - 1;
        int32_t *sample = column;
        if (is_signed) {
            REPEAT(count, *sample++ = signed_sample(at); at += length);
        } else {
            for (; sample != column + count; at += length) {
                *sample++ = at[1] << 8 | at[2];
            }
        }
    }
}

// Less than two frames are left. They go just ahead of where the next read lands.
static inline void keep_the_rest(reader_t *reader, uint8_t *bytes) {
    int32_t left = reader->end - reader->position;
    int32_t start = 2 * reader->length - left;
    for (int32_t index = 0; index < left; index++) {
        bytes[start + index] = bytes[reader->position + index];
    }
    reader->position = start;
    reader->end = start + left;
}

int32_t browline_scan(int32_t *words, uint8_t *bytes, int32_t fresh, int32_t *memory) {
    reader_t *reader = (reader_t *)words;
    reader->end += fresh;
    while (reader->row < reader->rows) {
        int32_t *column = memory + reader->target + reader->row;
        int32_t count = 1; // rows written
        if (reader->owed) {
            for (int32_t channel = 0; channel < reader->channel_count; channel++) {
                column[channel * reader->rows] = LOST_SAMPLE;
            }
            reader->owed--;
        } else if ((count = expected_frames(reader, bytes))) {
            unpack(reader, bytes + reader->position, count, column);
            reader->position += count * reader->length;
            reader->expected = (reader->expected + count) & reader->counter_mask;
        } else if (!find_frame(reader, bytes)) {
            keep_the_rest(reader, bytes);
            return 0;
        }
        reader->row += count;
        reader->arrivals += (uint32_t)count;
    }
    reader->row = 0;
    reader->blocks = (reader->blocks + 1) & BROWLINE_LIMIT;
    return 1;
}

static uint8_t *put_hex(uint8_t *line, uint32_t value, int digits) {
    while (digits--) {
        uint32_t digit = value >> 4 * digits & 15;
        *line++ = (uint8_t)(digit + (digit < 10 ? '0' : 'A' - 10));
    }
    return line;
}

void browline_seal(int32_t kind, const int32_t *words, int32_t count, uint8_t *line) {
    line[0] = ':';
    uint8_t *end = put_hex(line + 1, (uint32_t)kind, WORD_DIGITS);
    for (int32_t index = 0; index < count; index++) {
        end = put_hex(end, (uint32_t)words[index], WORD_DIGITS);
    }
    end = put_hex(end, (uint32_t)browline_crc16(line, (int32_t)(end - line)), CRC_DIGITS);
    *end = '\n';
}

APART int32_t get_hex(const uint8_t *line, int digits) {
    int32_t value = 0;
    for (; digits; digits--, line++) {
        int is_decimal = *line >= '0' && *line <= '9';
        if (value > BROWLINE_LIMIT / 16 || !(is_decimal || (*line >= 'A' && *line <= 'F'))) {
            return NOT_HEX;
        }
        value = 16 * value + *line - (is_decimal ? '0' : 'A' - 10);
    }
    return value;
}

int32_t browline_unseal(const uint8_t *line, int32_t length, int32_t *words) {
    int32_t crc_at = length - CRC_DIGITS, count = crc_at / WORD_DIGITS;
    if (count < 1 || crc_at != 1 + count * WORD_DIGITS || get_hex(line + crc_at, CRC_DIGITS) != browline_crc16(line, crc_at)) {
        return 0;
    }
    for (int32_t index = 0; index < count; index++) {
        words[index] = get_hex(line + 1 + WORD_DIGITS * index, WORD_DIGITS);
        if (words[index] == NOT_HEX) {
            return 0;
        }
    }
    return count;
}
