#include "shared/runtime/interrupt_char.h"

// The millisecond tick ends every wait, so no time-out is needed.
#define MICROPY_INTERNAL_WFE(timeout_ms) __asm volatile ("wfi")
