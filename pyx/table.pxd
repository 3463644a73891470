# Reading the feature matrix, dense or sparse. No other file knows how it is stored.
#
# A test is the number 2 * feature + negated. A row passes it where its value, negated or not, is at
# most a threshold. NaN passes no test; a node that sends NaN left is stored negated.

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy

from sobolmda._kernels.vector cimport LINE_FLOATS, gather_dense, partition_dense, prefetch, transpose_rows


cdef enum:
    NARROW = 32   # up to this many features, copying whole rows beats picking values

cdef struct Strided:
    const float *data
    Py_ssize_t row_step      # floats from a row to the next
    Py_ssize_t column_step   # floats from a column to the next

cdef struct Matrix:
    Strided many, few        # dense: where to read many rows, and where to read few
    int32_t crowd            # dense: how many rows are many
    int n_lines              # dense: cache lines of a column that are worth fetching ahead
    const float *whole_rows  # dense: the same values, row after row, if rows are short
    int narrow               # and then the number of features; else 0
    const int64_t *indptr    # CSR: where each row starts; NULL if dense
    const int32_t *indices   # CSR: the column of each entry, sorted within a row
    const float *entries     # CSR: and its value
    bint use_avx2            # which form of the vector primitives reads it


@cython.final
cdef class Table:
    cdef Matrix matrix
    cdef readonly Py_ssize_t n_rows, n_features, n_stored
    cdef bint has_nan, reordered
    cdef const int32_t[::1] origins, places   # from a stored row to the caller's, and back
    cdef object X, owner                      # keep the memory alive

    cdef load_dense(self, X, columns)
    cdef load_sparse(self, X)


cdef inline float sign_of(int32_t test) noexcept nogil:
    return 1 - 2 * (test & 1)


cdef inline float sparse_value(const Matrix *X, int32_t row, int32_t feature) noexcept nogil:
    cdef int64_t first = X.indptr[row], count = X.indptr[row + 1] - first, half
    if count == 0:
        return 0
    while count > 1:
        half = count >> 1
        first += half * (X.indices[first + half] <= feature)
        count -= half
    return X.entries[first] if X.indices[first] == feature else 0


cdef inline float tested_value(const Matrix *X, int32_t row, int32_t test) noexcept nogil:
    if X.indptr != NULL:
        return sign_of(test) * sparse_value(X, row, test >> 1)
    return sign_of(test) * X.few.data[row * X.few.row_step + (test >> 1) * X.few.column_step]


cdef inline void gather(
    const Matrix *X, const int32_t *rows, int count, int32_t test, float *values
) noexcept nogil:
    """Copy out what `test` reads. `rows` and `values` are padded to a multiple of 8."""
    cdef int i
    if X.indptr == NULL and not test & 1:
        gather_dense(X.use_avx2, X.few.data + (test >> 1) * X.few.column_step, X.few.row_step,
                     rows, count, values)
        return
    for i in range(count):
        values[i] = tested_value(X, rows[i], test)


cdef inline int32_t partition(
    const Matrix *X, int32_t *rows, int32_t count, int32_t test, float threshold, int32_t *spare
) noexcept nogil:
    """Move the rows that pass to the front, both sides in their order, and count them."""
    cdef int32_t i, row, passed = 0
    cdef const Strided *dense = &X.many if count >= X.crowd else &X.few
    if X.indptr == NULL and not test & 1:
        return <int32_t>partition_dense(X.use_avx2, dense.data + (test >> 1) * dense.column_step,
                                        dense.row_step, threshold, rows, count, spare)
    for i in range(count):
        row = rows[passed] = spare[i - passed] = rows[i]
        passed += tested_value(X, row, test) <= threshold
    memcpy(rows + passed, spare, (count - passed) * sizeof(int32_t))
    return passed


cdef inline void expect(const Matrix *X, int32_t test) noexcept nogil:
    """Ask for a short column of a wide table all at once: jobs will read it piecemeal, in any order."""
    cdef Py_ssize_t line
    for line in range(X.n_lines):
        prefetch(X.many.data + (test >> 1) * X.many.column_step + LINE_FLOATS * line)


cdef inline bint gather_all(
    const Matrix *X, const int32_t *rows, int count, float *columns, int pitch
) noexcept nogil:
    """Copy out every feature at once, if that is cheaper than a few of them one by one."""
    if X.narrow:
        transpose_rows(X.use_avx2, X.whole_rows, X.narrow, X.narrow, rows, count, columns, pitch)
    return X.narrow != 0
