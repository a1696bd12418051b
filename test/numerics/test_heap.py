"""The kernels' heap against the standard library's."""

import heapq

import numpy as np
import pytest

from ivp_planner.numerics.heap import cell_keys, pop, push
from ivp_planner.numerics.jit import kernel


@kernel
def replay(given, popping, newest_first):
    """Push each key with its place in `given`, or pop. Returns the keys and rows that came out."""
    keys, rows, size = np.empty(len(given)), np.empty((len(given), 2), np.int64), 0
    taken = [(0.0, 0, 0)][:0]
    for index in range(len(given)):
        if popping[index] and size:
            taken.append((keys[0], rows[0, 0], rows[0, 1]))
            pop(keys, rows, size, newest_first)
            size -= 1
        elif not popping[index]:
            place = push(keys, rows, size, given[index], newest_first)
            rows[place, 0], rows[place, 1], size = index, -index, size + 1
    return taken


@pytest.mark.parametrize("newest_first", [False, True])
def test_keys_come_out_in_order_and_each_with_its_own_row(newest_first):
    random = np.random.default_rng(0)
    for count in 1, 2, 3, 10, 500:
        given = random.integers(0, 20, 2 * count).astype(float)
        popping = np.append(random.random(count) < 0.3, np.ones(count, bool))
        heap, expected = [], []
        for key, popped in zip(given, popping, strict=True):
            if not popped:
                heapq.heappush(heap, key)
            elif heap:
                expected.append(heapq.heappop(heap))
        taken = replay(given, popping, newest_first)
        assert [key for key, _, _ in taken] == expected
        assert all(given[row] == key and other == -row for key, row, other in taken)
        assert sorted(row for _, row, _ in taken) == np.flatnonzero(~popping).tolist()


@pytest.mark.parametrize(("newest_first", "first"), [(False, 0), (True, 4)])
def test_the_caller_chooses_which_of_equal_keys_leads(newest_first, first):
    assert replay(np.ones(6), np.arange(6) == 5, newest_first)[0][1] == first


def test_the_keys_of_cells_sort_as_their_costs_do():
    costs, cells = np.array([1e6, 0.0, 2.5, 1e-3]), np.array([1, 2**31, 7, 5])
    assert (cell_keys(costs, cells) & 0xFFFFFFFF).tolist() == [2**31, 5, 7, 1]
