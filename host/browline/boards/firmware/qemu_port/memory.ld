/* QEMU loads every section in place, so nothing is copied at start-up. */
MEMORY {
    CODE : ORIGIN = 0x00000000, LENGTH = 1M
    RAM  : ORIGIN = 0x20000000, LENGTH = 512K
    DISK : ORIGIN = 0x21000000, LENGTH = 1M
}

ENTRY(on_reset)
stack_top = ORIGIN(RAM) + LENGTH(RAM);
disk_start = ORIGIN(DISK);
disk_end = ORIGIN(DISK) + LENGTH(DISK);

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > CODE
    .ARM.exidx : { *(.ARM.exidx*) } > CODE
    .data : { *(.data*) } > RAM
    .bss : ALIGN(4) { bss_start = .; *(.bss*) *(COMMON) . = ALIGN(4); bss_end = .; } > RAM
}
