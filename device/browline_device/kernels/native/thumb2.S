// The hottest loops for Thumb-2. filters.c, resample.c and runs.h say what they do. Other cores have them in C.
    .syntax unified
    .thumb
    .text

// browline_section
source  .req r0
target  .req r1
end     .req r2
x1      .req r3
x2      .req r4
y1      .req r5
y2      .req r6
low     .req r7     // of the sum
b0      .req r8
b1      .req r9
b2      .req r10
back1   .req r11
back2   .req r12
high    .req lr

// On the stack, once the saved registers are there.
STATE = 0
STATE_BYTES = 4
ROW_BYTES = 8
LAST = 12
ARGUMENTS = 36

// One sample. The new input and output take the older ones' registers, so nothing is moved. The sum is never
// cleared: `back1` is one less than the table's, which takes the last output out again and leaves its carry.
.macro sample wraps, newer_x, older_x, newer_y, older_y
    smlal   low, high, b2, \older_x
    ldr     \older_x, [source], #4
    smlal   low, high, b0, \older_x
    smlal   low, high, b1, \newer_x
    smlal   low, high, back1, \newer_y
.if \wraps                          // `back1` is below -2, and lacks its sign
    sub     high, \newer_y
.endif
    smlal   low, high, back2, \older_y
    lsrs    \older_y, low, #30
    orr     \older_y, \older_y, high, lsl #2
.endm

// Two samples a turn. An odd one comes first, with the registers' roles exchanged.
.macro channels wraps
    ldr     high, [sp, #STATE]
6:  ldr     end, [sp, #ROW_BYTES]
    tst     end, #4
    add     end, target
    beq     7f
    ldrd    x2, x1, [high]
    ldrd    y2, y1, [high, #8]
    ldr     low, [high, #16]
    bfi     low, y2, #30, #2
    asr     high, y2, #2
    sample  \wraps, x2, x1, y2, y1
    stm     target!, {y1}
    b       2f
7:  ldm     high, {x1, x2, y1, y2, low}
    bfi     low, y1, #30, #2
    asr     high, y1, #2
1:  sample  \wraps, x1, x2, y1, y2
    sample  \wraps, x2, x1, y2, y1
    strd    y2, y1, [target], #8
2:  cmp     target, end
    bne     1b
    bic     low, #3 << 30
    ldrd    high, end, [sp, #STATE]
    stm     high, {x1, x2, y1, y2, low}
    add     high, end
    str     high, [sp, #STATE]
    ldr     end, [sp, #LAST]
    cmp     target, end
    bne     6b
    pop     {r0-r11, pc}
.endm

    .global browline_section
    .thumb_func
browline_section:
    push    {r4-r11, lr}
    ldm     r2, {b0, b1, b2, back1, back2}
    ldrd    r4, r5, [sp, #ARGUMENTS]     // the state's stride, and rows
    ldr     r6, [sp, #ARGUMENTS + 8]     // width
    lsls    r4, #2
    lsls    r5, #2
    mla     r6, r5, r6, target
    push    {r3-r6}
    subs    back1, #1 << 30
    bvs     9f
    channels 0
9:  channels 1

// browline_mix_five. Lane n's sum is in r(2n) and r(2n + 1).
weight  .req r10
value   .req r11
weights .req r12
values  .req lr

// On the stack: five copies of the sums' start, so that one load sets every lane; then these.
NEAR = 4
STRIDE = 40         // and the end of this output's weights
SHIFT = 48          // and 2 ** (32 - shift)
SOURCE = 56         // and the target, the weights' bytes per output, and the outputs left
FRAME = 72

.macro lane offset, low, high
    ldr     value, [values, #\offset]
    smlal   \low, \high, weight, value
.endm

.macro scale to, low, high
    lsr     \low, \low, weight
    mla     \to, \high, value, \low
    sub     \to, #1 << 29           // which `near` has become
.endm

    .global browline_mix_five
    .thumb_func
browline_mix_five:
    push    {r4-r11, lr}
    mov     values, r0
    mov     weights, r2
    ldr     r9, [sp, #36]           // outputs
    ldm     r3, {r2, r4, r8}        // width, rows, shift
    mov     r6, r0
    mov     r7, r1
    lsls    r3, r2, #2
    lsls    r2, r4, #2
    mov     r4, r8
    add     r8, r3, #4
    add     r3, weights
    movs    r0, #1
    rsb     r5, r4, #32
    lsl     r5, r0, r5
    lsls    r0, r4
    lsrs    r1, r0, #3              // near, in the upper word: a sum that is near enough is then below twice that
    lsrs    r0, #1                  // half, for rounding
    push    {r0-r9}
    .rept 4
    push    {r0, r1}
    .endr
1:  ldm     sp, {r0-r9}
2:  ldr     weight, [weights], #4
    lane    0, r0, r1
    lane    4, r2, r3
    lane    8, r4, r5
    lane    12, r6, r7
    lane    16, r8, r9
    ldrd    weight, value, [sp, #STRIDE]
    add     values, weight
    cmp     weights, value
    bne     2b
    orr     weight, r1, r3
    orr     weight, r5
    orr     weight, r7
    orr     weight, r9
    ldr     value, [sp, #NEAR]
    cmp     weight, value, lsl #1
    bhs     3f
    ldrd    weight, value, [sp, #SHIFT]
    scale   r0, r0, r1
    scale   r1, r2, r3
    scale   r2, r4, r5
    scale   r3, r6, r7
    scale   r4, r8, r9
    ldrd    values, r5, [sp, #SOURCE]
    stm     r5, {r0-r4}
    ldr     r0, [sp, #STRIDE]
    add     r5, r0
    ldrd    r1, r2, [sp, #SOURCE + 8]
    add     r1, weights
    subs    r2, #1
    str     r1, [sp, #STRIDE + 4]
    str     r5, [sp, #SOURCE + 4]
    str     r2, [sp, #SOURCE + 12]
    add     weights, #4             // past the next bias
    bne     1b
3:  ldr     r0, [sp, #SOURCE + 12]
    add     sp, #FRAME
    pop     {r4-r11, pc}

// Runs `several` for each `size` of the `count` words, and `one` for each that is left.
.macro for_each count, size, several, one
    subs    \count, #\size
    blo     2f
1:  \several
    subs    \count, #\size
    bhs     1b
2:  adds    \count, #\size
    beq     4f
3:  \one
    subs    \count, #1
    bne     3b
4:
.endm

// browline_are_within
.macro test_one
    ldr     r4, [r0], #4
    subs    r4, r2
    cmp     r4, r3
    bhi     5f
.endm

// Each comparison is made only if all before it passed.
.macro test_five first, others:vararg
.irp register, \first, \others
    subs    \register, r2
.endr
    cmp     \first, r3
    itttt   ls
.irp register, \others
    cmpls   \register, r3
.endr
    bhi     5f
.endm

.macro test_ten
    ldm     r0!, {r4-r12, lr}
    test_five r4, r5, r6, r7, r8
    test_five r9, r10, r11, r12, lr
.endm

    .global browline_are_within
    .thumb_func
browline_are_within:
    push    {r4-r11, lr}
    for_each r1, 10, test_ten, test_one
    movs    r0, #1
    pop     {r4-r11, pc}
5:  movs    r0, #0
    pop     {r4-r11, pc}

// browline_magnitudes
.macro note registers:vararg
    ldm     r3!, {\registers}
.irp register, \registers
    eor     \register, \register, \register, asr #31
    orr     r0, \register
.endr
.endm

    .global browline_magnitudes
    .thumb_func
browline_magnitudes:
    push    {r4-r11, lr}
    mov     r3, r0
    movs    r0, #0
    for_each r1, 10, "note r4, r5, r6, r7, r8, r9, r10, r11, r12, lr", "note r4"
    pop     {r4-r11, pc}

// browline_scale
.macro multiply_add registers:vararg
    ldm     r0!, {\registers}
.irp register, \registers
    mla     \register, \register, r3, lr
.endr
    stm     r1!, {\registers}
.endm

    .global browline_scale
    .thumb_func
browline_scale:
    push    {r4-r7, lr}
    ldr     lr, [sp, #20]           // offset
    for_each r2, 5, "multiply_add r4, r5, r6, r7, r12", "multiply_add r4"
    pop     {r4-r7, pc}

// browline_move
.macro move registers:vararg
    ldm     r0!, {\registers}
    stm     r1!, {\registers}
.endm

    .global browline_move
    .thumb_func
browline_move:
    push    {r4-r6, lr}
    for_each r2, 5, "move r3-r6, lr", "move r3"
    pop     {r4-r6, pc}

// browline_resample_channels. Its resampling_t goes on the stack, and a phase's taps into r4 to r11.
UP_BYTES = 0                        // then the line's end, and `down` in bytes
NEXT_CHANNEL = 12                   // of the source; then its past, the line, and rows
PAST = 16
LINE = 20
FIRST_PHASE = 28                    // then their end
PHASES_END = 32
PHASE = 36                          // then where its first output goes, and the bytes from there to the next channel's
OUTPUT = 40

    .global browline_resample_channels
    .thumb_func
browline_resample_channels:
    push    {r4-r11, lr}
    ldm     r0, {r0-r11}
    push    {r0-r11}
5:  add     r0, sp, #NEXT_CHANNEL
    ldm     r0, {r0, r2, r3, r12}
    mov     r1, r3
    ldm     r2, {r3-r9}
    stm     r1!, {r3-r9}
    for_each r12, 5, "move r3-r7", "move r3"
    ldmdb   r1, {r3-r9}
    stm     r2!, {r3-r9}
    strd    r0, r2, [sp, #NEXT_CHANNEL]
    ldr     r2, [sp, #FIRST_PHASE]
6:  ldm     r2!, {r3-r11}
    ldr     r0, [sp, #LINE]
    add     r0, r0, r3, lsl #2
    ldr     r1, [sp, #OUTPUT]
    adds    r3, r1, #4
    strd    r2, r3, [sp, #PHASE]
7:  ldrd    r2, r3, [r0]
    smull   r12, lr, r4, r2
    smlal   r12, lr, r5, r3
    ldrd    r2, r3, [r0, #8]
    smlal   r12, lr, r6, r2
    smlal   r12, lr, r7, r3
    ldrd    r2, r3, [r0, #16]
    smlal   r12, lr, r8, r2
    smlal   r12, lr, r9, r3
    ldrd    r2, r3, [r0, #24]
    smlal   r12, lr, r10, r2
    smlal   r12, lr, r11, r3
    str     lr, [r1]
    ldm     sp, {r2, r3, r12}
    add     r1, r2
    add     r0, r12
    cmp     r0, r3
    blo     7b
    ldrd    r3, r2, [sp, #PHASES_END]
    cmp     r2, r3
    bne     6b
    ldrd    r0, r1, [sp, #OUTPUT]
    add     r0, r1
    str     r0, [sp, #OUTPUT]
    ldrd    r0, r1, [sp, #PAST]
    cmp     r0, r1
    bne     5b
    add     sp, #OUTPUT + 8
    pop     {r4-r11, pc}

// browline_pass_on
.macro move_on registers:vararg
    ldm     r1, {\registers}
    stm     r2!, {\registers}
    ldm     r0!, {\registers}
    stm     r1!, {\registers}
.endm

    .global browline_pass_on
    .thumb_func
browline_pass_on:
    push    {r4-r11, lr}
    for_each r3, 10, "move_on r4-r12, lr", "move_on r4"
    pop     {r4-r11, pc}

// browline_travel. The sums are in r8 to r11, and the value before in r3. A multiply-add by the 1 in lr is the
// cheapest way to add to 64 bits.
.macro add_step before, now
    subs    \before, \now, \before
    eor     \before, \before, \before, asr #31
    smlal   r8, r9, \now, lr
    smlal   r10, r11, \before, lr
.endm

.macro add_one_step
    ldr     r4, [r0], #4
    add_step r3, r4
    mov     r3, r4
.endm

.macro add_five_steps
    ldm     r0!, {r4-r7, r12}
    add_step r3, r4
    add_step r4, r5
    add_step r5, r6
    add_step r6, r7
    add_step r7, r12
    mov     r3, r12
.endm

    .global browline_travel
    .thumb_func
browline_travel:
    push    {r4-r11, lr}
    ldr     r3, [r0]
    movs    r4, #0
    umull   r8, r9, r4, r4
    umull   r10, r11, r4, r4
    mov     lr, #1
    for_each r1, 5, add_five_steps, add_one_step
    stm     r2, {r8-r11}
    pop     {r4-r11, pc}

// browline_add_products. The sum is in r10 and r11, and the shift in lr.
ENTRY_BYTES = 16                    // in factoring_t
SAMPLE_SHIFT = 20

.macro add_squares registers:vararg
    ldm     r9!, {\registers}
.irp register, \registers
    asr     \register, lr
    smlal   r10, r11, \register, \register
.endr
.endm

.macro add_product left, right
    asr     \left, lr
    asr     \right, lr
    smlal   r10, r11, \left, \right
.endm

.macro add_one_product
    ldr     r4, [r9], #4
    ldr     r6, [r8], #4
    add_product r4, r6
.endm

.macro add_five_products
.rept 2
    ldm     r9!, {r4, r5}
    ldm     r8!, {r6, r7}
    add_product r4, r6
    add_product r5, r7
.endr
    add_one_product
.endm

    .global browline_add_products
    .thumb_func
browline_add_products:
    push    {r4-r11, lr}
    ldr     lr, [r3, #SAMPLE_SHIFT]
5:  ldm     r3, {r4, r5, r6, r12}   // source, a channel's bytes, what is kept, rows
    ldm     r0!, {r7, r8}           // the pair
    ldrd    r10, r11, [r1]
    and     r10, r6
    and     r11, r6
    mla     r9, r7, r5, r4
    cmp     r7, r8
    bne     7f
    for_each r12, 5, "add_squares r4, r5, r6, r7, r8", "add_squares r4"
6:  strd    r10, r11, [r1]
    ldr     r4, [r3, #ENTRY_BYTES]
    add     r1, r4
    cmp     r0, r2
    bne     5b
    pop     {r4-r11, pc}
7:  mla     r8, r8, r5, r4
    for_each r12, 5, add_five_products, add_one_product
    b       6b
