#pragma once

#include "py/obj.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))

extern const mp_obj_type_t uart_type, watchdog_type;

void clock_start(void);
void on_tick(void);
void console_start(void);
void uarts_release(void);
void on_uart_receive(void);
NORETURN void reset_board(void);
void ramdisk_mount(void);
