"""The functions of CMSIS-DSP that can do each operation. bare_metal/stages.c calls them.

Those that are left out cannot win. Without Helium, `arm_mat_mult_opt_q31` is the standard function. The
interpolators would compute outputs only for them to be dropped, and the q15 matrix functions would round a
covariance to 16 bits.
"""

from dataclasses import dataclass

from browline_export.model import ops


@dataclass(frozen=True)
class Format:
    dtype: str
    one: int  # what stands for 1


Q31 = Format("<i4", 2**31)
Q15 = Format("<i2", 2**15)
F32 = Format("<f4", 1)


@dataclass(frozen=True)
class Function:
    name: str
    takes: Format
    gives_other: Format | None = None

    @property
    def gives(self) -> Format:
        return self.gives_other or self.takes


TAPS_AS_MATRIX = Function("arm_mat_mult_fast_q31_of_taps", Q31)
CONVERTERS = {Q15: Function("arm_q31_to_q15", Q31, Q15), Q31: Function("arm_q15_to_q31", Q15, Q31)}
# Of each format, the most exact comes first.
BY_OPERATION: dict[type[ops.Op], tuple[Function, ...]] = {
    ops.Resample: (
        Function("arm_fir_decimate_q31", Q31),
        Function("arm_fir_decimate_fast_q31", Q31),
        Function("arm_dot_prod_q31_of_taps", Q31),
        TAPS_AS_MATRIX,
        Function("arm_fir_decimate_q15", Q15),
        Function("arm_fir_decimate_fast_q15", Q15),
        Function("arm_dot_prod_q15_of_taps", Q15),
        Function("arm_fir_decimate_f32", F32),
        Function("arm_dot_prod_f32_of_taps", F32),
    ),
    ops.Affine: (
        Function("arm_mat_mult_q31", Q31),
        Function("arm_mat_mult_fast_q31", Q31),
        Function("arm_mat_mult_q15", Q15),
        Function("arm_mat_mult_fast_q15", Q15),
        Function("arm_mat_mult_f32", F32),
    ),
    ops.Biquads: (
        Function("arm_biquad_cascade_df1_q31", Q31),
        Function("arm_biquad_cascade_df1_fast_q31", Q31),
        Function("arm_biquad_cascade_df1_q15", Q15),
        Function("arm_biquad_cascade_df1_fast_q15", Q15),
        Function("arm_biquad_cascade_df2T_f32", F32),
    ),
    ops.HopProducts: (
        Function("arm_dot_prod_q31", Q31, Format("<i8", 2**48)),
        Function("arm_mat_vec_mult_q31", Q31),
        Function("arm_dot_prod_q15", Q15, Format("<i8", 2**30)),
        Function("arm_dot_prod_f32", F32),
    ),
}
ALL = (*CONVERTERS.values(), *(function for functions in BY_OPERATION.values() for function in functions))
