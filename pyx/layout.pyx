"""Arranging a dense table in memory: its columns contiguous, and the rows of a cell near each other.

Rows that are neighbours in one tree tend to be so in the others. Any order gives the same values, up
to rounding.
"""

from libc.stdint cimport int32_t, int64_t

from sobolmda._kernels.shapes cimport require_size, require_some
from sobolmda._kernels.vector cimport (
    LEAST_WIDTH, LINE_FLOATS, ROWS, avx2_is_chosen, partition_dense, round_down, transpose_rows,
)

import numpy as np


cdef enum:
    TILE = 64         # rows and columns that are transposed together
    NEIGHBOURS = 32   # so few rows are near each other in any order
    DEEPEST = 32      # bounds the work on a lopsided tree


cdef object by_columns(X):
    """The transpose of `X` in C order, perhaps with padding after each column of `X`.

    NumPy's own copy is up to five times slower than these tiles.
    """
    if X.shape[1] < LEAST_WIDTH or X.flags.f_contiguous or not X.flags.c_contiguous:
        return np.asfortranarray(X).T
    cdef const float[:, ::1] source = X
    cdef Py_ssize_t n_rows = source.shape[0], width = source.shape[1], i, tile, band, top, left
    cdef Py_ssize_t n_lines = (n_rows + LINE_FLOATS - 1) // LINE_FLOATS
    cdef Py_ssize_t pitch = (n_lines | 1) * LINE_FLOATS  # an odd number of lines spreads over the cache
    cdef bint use_avx2 = avx2_is_chosen()
    cdef int32_t rows[TILE]
    result = np.empty((width, pitch), np.float32)
    cdef float[:, ::1] columns = result
    with nogil:
        for tile in range((width + TILE - 1) // TILE):
            left = min(tile * TILE, width - LEAST_WIDTH)
            for band in range((n_rows + TILE - 1) // TILE):
                top = band * TILE
                for i in range(TILE):
                    rows[i] = <int32_t>min(top + i, n_rows - 1)
                transpose_rows(use_avx2, &source[0, left], width, <int>min(TILE, width - left), rows,
                               <int>min(TILE, n_rows - top), &columns[left, top], pitch)
    return result


cdef void order_below(
    Py_ssize_t node, int depth, int32_t *rows, Py_ssize_t count, int32_t *spare, const float[:, :] X,
    const int64_t[:] left, const int64_t[:] right, const int64_t[:] feature, const double[:] threshold,
) noexcept nogil:
    if not (0 <= node < left.shape[0] and 0 <= feature[node] < X.shape[1]):
        return  # a leaf, or a faulty tree that routing will refuse
    if left[node] < 0 or count <= NEIGHBOURS or depth == DEEPEST:
        return
    cdef Py_ssize_t passed = partition_dense(
        avx2_is_chosen(), &X[0, feature[node]], X.strides[0] // <Py_ssize_t>sizeof(float),
        round_down(threshold[node]), rows, count, spare)
    order_below(left[node], depth + 1, rows, passed, spare, X, left, right, feature, threshold)
    order_below(right[node], depth + 1, rows + passed, count - passed, spare, X, left, right, feature,
                threshold)


def neighbourly_order(const float[:, :] X not None, tree):
    """The rows of `X`, about in the order of the leaves of `tree`."""
    cdef Py_ssize_t n_rows = X.shape[0]
    require_some("rows", n_rows)
    for array in (tree.children_right, tree.feature, tree.threshold):
        require_size("entries in each array of a tree", len(array), len(tree.children_left))
    result = np.arange(n_rows + ROWS, dtype=np.int32)
    result[n_rows:] = 0  # vector code reads past the end
    cdef int32_t[::1] rows = result, spare = np.empty_like(result)
    order_below(0, 0, &rows[0], n_rows, &spare[0], X,
                tree.children_left, tree.children_right, tree.feature, tree.threshold)
    return result[:n_rows]
