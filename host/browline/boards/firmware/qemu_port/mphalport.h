#include "shared/runtime/interrupt_char.h"

// The millisecond tick ends every wait, so no time-out is needed.
void board_sleep(void);
#define MICROPY_INTERNAL_WFE(timeout_ms) board_sleep()
