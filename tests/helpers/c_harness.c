// Drives an exported decoder from standard input, and prints each decision's integers.
//   p STREAM COUNTS...   push one sample        d   decide now
//   r STREAM N BYTES...  receive N bytes        c   let it decide by itself from here on
//   l STREAM SITES       print their reasons    a   take the reference again
#include <stdio.h>

#include "browline.h"

static browline_t decoder;

static int number(void) {
    int value = 0;
    return scanf("%d", &value) == 1 ? value : 0;
}

static void print(const browline_decision_t *decision, void *context) {
    const int32_t *words = (const int32_t *)decision;
    for (size_t index = 0; index < sizeof *decision / sizeof *words; index++) {
        fprintf(context, "%d ", words[index]);
    }
    fputc('\n', context);
}

int main(void) {
    char command;
    browline_init(&decoder, NULL, NULL);
    while (scanf(" %c", &command) == 1) {
        if (command == 'c') {
            browline_init(&decoder, print, stdout);
        } else if (command == 'd') {
            browline_decision_t decision;
            browline_decide(&decoder, &decision);
            print(&decision, stdout);
        } else if (command == 'l') {
            int stream = number(), sites = number();
            for (int site = 0; site < sites; site++) {
                printf("%d ", browline_left_out(&decoder, stream, site));
            }
            putchar('\n');
        } else if (command == 'a') {
            browline_recalibrate(&decoder);
        } else if (command == 'p') {
            int32_t stream = number(), counts[128];
            for (int channel = 0; channel < browline_streams[stream].channels; channel++) {
                counts[channel] = number();
            }
            browline_push(&decoder, stream, counts);
        } else {
            static uint8_t bytes[1 << 16];
            int stream = number(), count = number();
            for (int index = 0; index < count; index++) {
                bytes[index] = (uint8_t)number();
            }
            browline_receive(&decoder, stream, bytes, (size_t)count);
        }
    }
    printf("%d %d\n", decoder.saturations, browline_lost_samples(&decoder, 0));
    return 0;
}
