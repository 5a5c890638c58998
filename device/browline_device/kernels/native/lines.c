// A HEGduino's lines of text, "time|red|IR|ratio|ambient|...", averaged into rows by their own time.
// Nothing else depends on this file.
#include "kernels.h"

#define ROW_MS 100
#define WRAP_MS 4294967 // the time field is 32 bits of microseconds
#define LONGEST_GAP_MS 1200 // a greater jump is a restart, or a damaged time
#define MOST_LINES_PER_ROW 100
#define NO_ROW (-1)
#define FULL_SCALE 0x7FFFFF
#define LOST_SAMPLE (-BROWLINE_LIMIT)
#define CHANNELS 2

enum { TIME, RED, INFRARED, RATIO, AMBIENT, FIELDS };

// As drivers/hegduino.py lays it out. lines.py names the same words.
typedef struct {
    int32_t position;  // of the first byte not yet used
    int32_t end;       // of the bytes
    int32_t row;       // the block's next
    uint32_t arrivals; // rows written since Python last took this count
    int32_t owed;      // lost rows still to write
    int32_t lost;      // samples so far
    int32_t row_start; // in the device's milliseconds; NO_ROW until a line has come

    // The row so far.
    int32_t lines;
    int32_t sums[CHANNELS];
    int32_t saturated[CHANNELS]; // in any of its lines

    // The line so far.
    int32_t fields[FIELDS]; // the time is in milliseconds
    int32_t microseconds;   // the time's last three digits
    int32_t field;          // the one being read; FIELDS beyond the last that is needed
    int32_t is_damaged;
    int32_t has_digit;    // this field
    int32_t has_fraction; // or a sign

    // The block and the device.
    int32_t target; // its address in the memory
    int32_t rows;
    int32_t step;            // counts in one of the device's
    int32_t brightest;       // of the device's counts
    int32_t brightest_valid;
    int32_t lacks_ambient;   // the device has taken that light off, which hides that it is saturated
    int32_t input_count;
    int32_t inputs[];
} lines_t;

// The mean of the lines so far, or with none a lost row.
static void write_row(lines_t *reader, int32_t *memory, int32_t lines) {
    for (int32_t index = 0; index < reader->input_count; index++) {
        int32_t channel = reader->inputs[index], count = LOST_SAMPLE;
        if (lines) {
            uint32_t total = (uint32_t)(reader->sums[channel] * reader->step);
            count = reader->saturated[channel] ? FULL_SCALE : (int32_t)(total / (uint32_t)lines);
        }
        memory[reader->target + index * reader->rows + reader->row] = count;
    }
    reader->row++;
    reader->arrivals++;
}

// The first has the lines so far, if there are any. The others are lost.
APART void end_rows(lines_t *reader, int32_t *memory, int32_t count) {
    reader->row_start = (int32_t)((uint32_t)(reader->row_start + count * ROW_MS) % WRAP_MS);
    if (reader->lines) {
        write_row(reader, memory, reader->lines);
        count--;
    }
    reader->owed += count;
    reader->lost += count < BROWLINE_LIMIT - reader->lost ? count : BROWLINE_LIMIT - reader->lost;
    reader->lines = 0;
    for (int channel = 0; channel < CHANNELS; channel++) {
        reader->sums[channel] = reader->saturated[channel] = 0;
    }
}

static void add_light(lines_t *reader) {
    int32_t ambient = reader->lacks_ambient ? reader->fields[AMBIENT] : 0;
    for (int channel = 0; channel < CHANNELS; channel++) {
        int32_t light = reader->fields[RED + channel];
        light = light < reader->brightest ? light : reader->brightest;
        reader->sums[channel] += light;
        reader->saturated[channel] |= light + ambient > reader->brightest_valid;
    }
    reader->lines++;
}

// It writes at most one row.
static void take_line(lines_t *reader, int32_t *memory) {
    uint32_t time = (uint32_t)reader->fields[TIME] + WRAP_MS; // so that no difference is negative
    uint32_t elapsed = (time - (uint32_t)reader->row_start) % WRAP_MS;
    if (reader->row_start == NO_ROW || elapsed > LONGEST_GAP_MS) {
        elapsed = ROW_MS / 2;
        reader->row_start = (int32_t)((time - elapsed) % WRAP_MS);
    }
    if (elapsed > ROW_MS) {
        end_rows(reader, memory, (int32_t)((elapsed - 1) / ROW_MS));
    }
    add_light(reader);
    if (elapsed == ROW_MS || reader->lines == MOST_LINES_PER_ROW) {
        end_rows(reader, memory, 1);
    }
}

static void end_line(lines_t *reader, int32_t *memory) {
    if (!reader->is_damaged && reader->field >= AMBIENT) {
        take_line(reader, memory);
    }
    for (int field = 0; field < FIELDS; field++) {
        reader->fields[field] = 0;
    }
    reader->microseconds = reader->field = reader->is_damaged = reader->has_digit = reader->has_fraction = 0;
}

static void take_digit(lines_t *reader, uint32_t digit) {
    reader->has_digit = 1;
    if (reader->field == TIME) { // the digit joins the microseconds, and their oldest moves on
        uint32_t digits = 10 * (uint32_t)reader->microseconds + digit;
        digit = digits / 1000;
        reader->microseconds = (int32_t)(digits - 1000 * digit);
    }
    if (!reader->has_fraction) {
        reader->fields[reader->field] = 10 * reader->fields[reader->field] + (int32_t)digit;
    }
}

static void take_byte(lines_t *reader, int32_t *memory, uint32_t byte) {
    int32_t field = reader->field;
    if (byte == '\n') {
        end_line(reader, memory);
    } else if (field == FIELDS || byte == '\r') {
        return;
    } else if (byte == '|') {
        reader->is_damaged |= field < RATIO && !reader->has_digit;
        reader->field++;
        reader->has_digit = reader->has_fraction = 0;
    } else if (field == RATIO) {
        return;
    } else if (byte >= '0' && byte <= '9' && reader->fields[field] <= WRAP_MS) {
        take_digit(reader, byte - '0');
    } else if ((byte == '-' || byte == '.') && field != TIME) {
        reader->has_fraction = 1; // which is dropped; negative light, with ambient taken off, reads as 0
    } else {
        reader->is_damaged = 1;
    }
}

int32_t browline_scan_lines(int32_t *words, const uint8_t *bytes, int32_t *memory) {
    lines_t *reader = (lines_t *)words;
    while (reader->row < reader->rows) {
        if (reader->owed) {
            write_row(reader, memory, 0);
            reader->owed--;
        } else if (reader->position < reader->end) {
            take_byte(reader, memory, bytes[reader->position++]);
        } else {
            return 0;
        }
    }
    reader->row = 0;
    return 1;
}
