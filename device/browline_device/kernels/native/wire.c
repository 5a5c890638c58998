// Bytes in and out: front-end frames, and the link to the host.
#include "kernels.h"

// The words that drivers/frames.py lays out and explains.
typedef struct {
    int32_t position, end, row, expected, locked, started, owed, lost;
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

// The frame's counter, or -1 if these bytes are no frame.
static int32_t counter_of(const reader_t *reader, const uint8_t *frame) {
    const int32_t *check = reader->lists;
    for (int32_t left = reader->check_count; left; left--, check += 4) {
        int32_t masked = frame[check[0]] & check[1];
        if (masked != check[2] && masked != check[3]) {
            return -1;
        }
    }
    if (reader->has_crc && browline_crc16(frame, reader->length)) {
        return -1;
    }
    const uint8_t *counter = frame + reader->counter_at;
    return (counter[0] << 8 | counter[1]) >> reader->counter_shift & reader->counter_mask;
}

// Moves to the next frame that can be trusted, and notes the samples lost before it. 0 if bytes ran out.
static int find_frame(reader_t *reader, const uint8_t *bytes) {
    int32_t length = reader->length, mask = reader->counter_mask;
    while (reader->end - reader->position >= length) {
        const uint8_t *frame = bytes + reader->position;
        int32_t counter = counter_of(reader, frame);
        if (reader->locked && counter == reader->expected) {
            return 1;
        }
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

int32_t browline_scan(int32_t *words, uint8_t *bytes, int32_t fresh, int32_t *memory) {
    reader_t *reader = (reader_t *)words;
    const int32_t *offsets = reader->lists + 4 * reader->check_count;
    int32_t rows = reader->rows, channels = reader->channel_count;
    reader->end += fresh;
    while (reader->owed || find_frame(reader, bytes)) {
        int32_t *column = memory + reader->target + reader->row;
        if (reader->owed) {
            for (int32_t channel = 0; channel < channels; channel++) {
                column[channel * rows] = -BROWLINE_LIMIT;
            }
            reader->owed--;
        } else {
            const uint8_t *frame = bytes + reader->position;
            if (reader->sample_bytes == 3) {
                for (int32_t channel = 0; channel < channels; channel++) {
                    const uint8_t *sample = frame + offsets[channel];
                    column[channel * rows] = (int8_t)sample[0] * 65536 + (sample[1] << 8 | sample[2]);
                }
            } else {
                for (int32_t channel = 0; channel < channels; channel++) {
                    column[channel * rows] = frame[offsets[channel]] << 8 | frame[offsets[channel] + 1];
                }
            }
            reader->position += reader->length;
            reader->expected = (reader->expected + 1) & reader->counter_mask;
        }
        if (++reader->row == rows) {
            reader->row = 0;
            return 1;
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

void browline_seal(const int32_t *words, int32_t count, uint8_t *line) {
    uint8_t *end = line + 1;
    line[0] = ':';
    for (int32_t index = 0; index < count; index++) {
        end = put_hex(end, (uint32_t)words[index], 8);
    }
    end = put_hex(end, (uint32_t)browline_crc16(line, 1 + 8 * count), 4);
    *end = '\n';
}
