"""The runtime's heap. hil_tests/test_bench.py holds the estimate to a weighed one."""

import pytest

from browline_export.targets.engines import build_tables
from browline_export.targets.heap import least_heap_bytes, runtime_heap_bytes


@pytest.fixture(scope="module")
def layout(continuous_model):
    return build_tables(continuous_model).layout


def test_a_deploy_asks_for_no_less_than_export_predicts(layout):
    least = least_heap_bytes(layout, "armv7m", unwired=(), is_built_in=False)
    assert least >= runtime_heap_bytes(layout, "armv7m")


def test_without_its_largest_ring_the_runtime_still_needs_room_to_load_the_tables(layout):
    least = least_heap_bytes(layout, "armv7m", unwired=["eeg"], is_built_in=False)
    assert runtime_heap_bytes(layout, "armv7m", unwired=["eeg"]) < least == 64 * 1024


def test_code_that_is_built_in_takes_no_heap(layout):
    assert least_heap_bytes(layout, "armv7m", unwired=["eeg"], is_built_in=True) == 24 * 1024
