// The loops of narrow.h for Thumb-2, which loads or stores a whole group in one instruction.
    .syntax unified
    .thumb
    .text

// browline_filter_group. The group is in r4 to r8.

// The new delay takes the older one's register.
.macro filter_row value, newer, older
    mul     \value, r9, \value
    mla     \value, r10, \newer, \value
    mla     \value, r11, \older, \value
    rsb     \value, \older, \value, asr #8
    add     \older, \value
.endm

    .global browline_filter_group
    .thumb_func
browline_filter_group:
    push    {r4-r11, lr}
    ldm     r3, {r4-r7}             // a cascade_t
    push    {r4-r7}
    mov     r3, r4
1:  ldm     r0, {r4-r8}
2:  ldm     r3!, {r9-r11}
    ldm     r2, {r12, lr}
    filter_row r4, r12, lr
    filter_row r5, lr, r12
    filter_row r6, r12, lr
    filter_row r7, lr, r12
    filter_row r8, r12, lr
    strd    lr, r12, [r2], #8
    ldr     r9, [sp, #4]            // the sections' end
    cmp     r3, r9
    bne     2b
    stm     r1, {r4-r8}
    ldm     sp, {r3-r6}
    add     r0, r5
    add     r1, r5
    cmp     r2, r6
    bne     1b
    pop     {r0-r11, pc}

// browline_mix_group. The sums are in r4 to r8, and a channel's values in r9 to lr.

.macro weigh_channel
    ldr     r3, [r2], #4
    ldm     r0, {r9-r12, lr}
    add     r0, r1
    mla     r4, r3, r9, r4
    mla     r5, r3, r10, r5
    mla     r6, r3, r11, r6
    mla     r7, r3, r12, r7
    mla     r8, r3, lr, r8
.endm

// On the stack, after the source and five zeros. Channels go singly until the rest is a multiple of four.
SINGLES_END = 24
CHANNELS_END = 28
NEXT_OUTPUT = 32                         // and the weights' end

    .global browline_mix_group
    .thumb_func
browline_mix_group:
    push    {r4-r11, lr}
    ldm     r3, {r3-r5}             // a mixing_t
    and     r9, r4, #3
    mla     r9, r9, r3, r0
    mla     r10, r4, r3, r0
    mov     r11, r1
    mov     r1, r3
    mov     r12, r5
    movs    r4, #0
    umull   r5, r6, r4, r4
    umull   r7, r8, r4, r4
    push    {r0, r4-r12}
1:  ldm     sp, {r0, r4-r9}
    cmp     r0, r9
    beq     3f
2:  weigh_channel
    ldrd    r9, r10, [sp, #SINGLES_END]
    cmp     r0, r9
    bne     2b
    cmp     r0, r10
    beq     4f
3:  .rept 4
    weigh_channel
    .endr
    ldr     r9, [sp, #CHANNELS_END]
    cmp     r0, r9
    bne     3b
4:  ldrd    r0, r3, [sp, #NEXT_OUTPUT]
    stm     r0, {r4-r8}
    add     r0, r1
    str     r0, [sp, #NEXT_OUTPUT]
    cmp     r2, r3
    bne     1b
    add     sp, #NEXT_OUTPUT + 8
    pop     {r4-r11, pc}

// browline_shorten_group

    .global browline_shorten_group
    .thumb_func
browline_shorten_group:
    push    {r4-r7, lr}
    ldr     lr, [sp, #20]           // a channel's bytes
1:  ldm     r0, {r4-r7, r12}
    add     r0, lr
.irp register, r4, r5, r6, r7, r12
    asr     \register, r3
.endr
    stm     r1!, {r4-r7, r12}
    cmp     r1, r2
    bne     1b
    pop     {r4-r7, pc}

// browline_add_group. One channel is in r4 to r8, and each from that on comes into r9 to lr.

    .global browline_add_group
    .thumb_func
browline_add_group:
    push    {r4-r11, lr}
    movs    r4, #1
    lsl     r3, r4, r3
1:  push    {r0}
    ldm     r0, {r4-r8}
2:  ldm     r0!, {r9-r12, lr}
    mul     r9, r4, r9
    mla     r9, r5, r10, r9
    mla     r9, r6, r11, r9
    mla     r9, r7, r12, r9
    mla     r9, r8, lr, r9
    ldrd    r10, r11, [r2]
    smlal   r10, r11, r9, r3
    strd    r10, r11, [r2], #8
    cmp     r0, r1
    bne     2b
    pop     {r0}
    adds    r0, #20
    cmp     r0, r1
    bne     1b
    pop     {r4-r11, pc}
