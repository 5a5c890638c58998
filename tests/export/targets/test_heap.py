"""The runtime's heap. hil_tests/test_bench.py holds the estimate to a weighed one."""

import pytest

from browline_export.targets.engines import build_tables
from browline_export.targets.heap import least_heap_bytes, runtime_heap_bytes


@pytest.fixture(scope="module")
def tables(continuous_model):
    return build_tables(continuous_model)


def test_a_deploy_asks_for_no_less_than_export_predicts(tables):
    least = least_heap_bytes(tables, "armv7m", unwired=(), is_built_in=False)
    assert least >= runtime_heap_bytes(tables, "armv7m")


def test_it_needs_room_for_its_set_up_too_and_none_for_an_unwired_ring(tables):
    least = least_heap_bytes(tables, "armv7m", unwired=["eeg"], is_built_in=False)
    assert least > runtime_heap_bytes(tables, "armv7m", unwired=["eeg"]) + 10_000
    assert least < least_heap_bytes(tables, "armv7m", unwired=(), is_built_in=False) - 8250


def test_kernels_take_heap_by_their_size_unless_they_are_built_in(tables):
    def more_for_armv6m(is_built_in):
        small, fast = (
            least_heap_bytes(tables, name, unwired=(), is_built_in=is_built_in)
            for name in ("armv6m", "armv7m")
        )
        return small - fast

    assert more_for_armv6m(is_built_in=False) > 0 == more_for_armv6m(is_built_in=True)
