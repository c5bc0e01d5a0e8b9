"""Indices in kernels, whose signs are not checked."""

import numpy as np

from tdroute.compiled.jit import kernel, routine


def test_a_negative_literal_counts_from_the_end():
    @kernel
    def swap_corners(table):
        table[0, -1], table[-1, 0] = table[-1, 0], table[0, -1]
        return table[-1][-2]

    table = np.arange(9).reshape(3, 3)
    assert swap_corners(table) == 7
    assert table.tolist() == [[0, 1, 6], [3, 4, 5], [2, 7, 8]]


def test_indices_of_any_width_reach_the_same_item():
    @routine
    def double(table, row, column):
        table[row, column] *= 2

    @kernel
    def double_each(table, rows, columns):
        for i in range(len(rows)):
            double(table, rows[i], columns[i])
            table[rows[i], columns[i]] += 1

    table = np.ones((2, 300), np.int64)
    double_each(table, np.array([0, 1], np.int8), np.array([299, 200], np.uint16))
    assert np.argwhere(table != 1).tolist() == [[0, 299], [1, 200]]
    assert table[0, 299] == table[1, 200] == 3


def test_a_slice_holds_what_it_does_in_python():
    @kernel
    def sums(items, start, stop, out):
        out[0], out[1], out[2] = items[start:stop].sum(), items[start:].sum(), items[:stop].sum()
        out[3], out[4] = len(items[start:][:stop]), items[start:stop][:-1].sum()

    items, out = 1 << np.arange(5), np.empty(5, np.int64)
    for start, stop in np.ndindex(8, 8):
        sums(items, start, stop, out)
        parts = items[start:stop], items[start:], items[:stop]
        assert out.tolist() == [*map(sum, parts), len(items[start:][:stop]), parts[0][:-1].sum()]
