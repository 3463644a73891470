"""Telling whether a matrix is the one that a forest was grown on.

A fingerprint is the sum, modulo 2**64, of a hash of each cell's value and place. A zero adds nothing.
So it is the same for a dense and a sparse matrix, and it can be added up from blocks of columns.

Invariant: stored forests hold a fingerprint, so it never changes.
"""

from libc.math cimport isnan
from libc.stdint cimport UINT32_MAX, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from sobolmda._kernels.chance cimport scramble
from sobolmda._kernels.shapes cimport require_size


cdef inline uint64_t hash_cell(float value, uint64_t row, uint64_t column) noexcept nogil:
    cdef uint32_t bits
    memcpy(&bits, &value, sizeof(float))
    if isnan(value):
        bits = UINT32_MAX
    return scramble((row << 32 | bits) + column * 0x9E3779B97F4A7C15ULL) * (value != 0)


def dense_fingerprint(const float[:, :] block not None, Py_ssize_t first=0):
    """The fingerprint of the columns from `first` on."""
    cdef Py_ssize_t row, j
    cdef uint64_t total = 0
    with nogil:
        if block.strides[0] < block.strides[1]:
            for j in range(block.shape[1]):
                for row in range(block.shape[0]):
                    total += hash_cell(block[row, j], row, first + j)
        else:
            for row in range(block.shape[0]):
                for j in range(block.shape[1]):
                    total += hash_cell(block[row, j], row, first + j)
    return total


def sparse_fingerprint(
    const float[::1] values not None, const int64_t[::1] rows not None, const int64_t[::1] columns not None
):
    """The fingerprint of a matrix with these cells."""
    cdef Py_ssize_t i
    cdef uint64_t total = 0
    require_size("rows of cells", rows.shape[0], values.shape[0])
    require_size("columns of cells", columns.shape[0], values.shape[0])
    for i in range(values.shape[0]):
        total += hash_cell(values[i], rows[i], columns[i])
    return total
