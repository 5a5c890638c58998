"""No target may lack an operation. hil_tests/test_contract.py then holds each to the same results."""

import re

import pytest

from browline.boards.firmware import native_kernels
from browline_device import extents, opcodes
from browline_device.kernels.program import twin_of
from browline_device.ulab_engine.operations import kernel_class
from browline_export.model import ops
from browline_export.targets.engines import build_fixed_tables
from browline_export.targets.fixed import ops as fixed
from browline_export.targets.onnx.kernels import KERNELS
from programs import random_model
from support import ROOT


@pytest.mark.parametrize("name", ops.BY_NAME)
@pytest.mark.parametrize(
    "kernel_for", [fixed.BY_NAME.get, kernel_class, KERNELS.get], ids=["fixed", "ulab", "onnx"]
)
def test_each_target_has_the_operation(kernel_for, name):
    assert kernel_for(name) is not None


@pytest.mark.parametrize("name", ops.BY_NAME)
def test_bench_has_a_stage_for_the_operation(name):
    assert ops.BY_NAME[name].stage in ops.STAGES


@pytest.mark.parametrize("kernel", [kernel for kernel, *_ in opcodes.NAMES.values()])
def test_each_instruction_is_checked_and_has_both_kernels(kernel):
    in_c = "".join(source.read_text() for source in native_kernels.SOURCES.glob("*.c"))
    assert f"void browline_{kernel}(step_t *step) {{" in in_c
    assert twin_of(kernel).__name__ == kernel
    assert getattr(extents, kernel).__annotations__["return"] is extents.Extents


def test_no_constant_hides_another_word_of_its_instruction():
    taken = {*opcodes.FIELDS, "code", "kernel", "lists", "listed", "memory", "clock", "channel"}
    for _, *constants in opcodes.NAMES.values():
        assert len(set(constants) - taken) == len(constants)


def test_the_contracts_random_programs_use_every_instruction():
    used = set()
    for seed in range(9):
        tables = build_fixed_tables(random_model(seed)[1])
        used |= {tables.code[address] for address in tables.work}
    assert used == set(opcodes.NAMES) - {opcodes.opcode_of("biquads")}  # only stored tables have that


def test_the_manual_lists_every_instruction_with_its_constants():
    rows = re.findall(
        r"^\| (\d+) \| `(\w+)` \|[^|]*\|([^|]*)\|", (ROOT / "docs/formats.md").read_text(), re.M
    )
    assert {
        int(opcode): [kernel, *re.findall(r"`(\w+)`", names)] for opcode, kernel, names in rows
    } == opcodes.NAMES
