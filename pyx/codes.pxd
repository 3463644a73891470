# The table that trees are grown on: a 16-bit code for each value.
#
# A number's code is its rank among the distinct values of its column, from 1. A label's code is its
# level, from 0, which each tree maps to a rank of its own.

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t


cdef enum:
    MISSING = 0        # the code of NaN
    LAST_CODE = 65535


@cython.final
cdef class Codes:   # const, since joblib maps a pickled table into memory for reading only
    cdef readonly Py_ssize_t n_rows, n_features
    cdef bint is_sparse, has_labels
    cdef const uint16_t[::1] codes    # column after column
    cdef const int64_t[::1] starts    # of each column in `codes`, and the end of the last
    cdef const int32_t[::1] rows      # sparse: the row of each code, sorted within a column
    cdef const uint16_t[::1] zero_codes   # sparse: the code of the values that are not stored
    cdef const float[::1] values      # of each column: NaN, then the greatest value of each code
    cdef const int64_t[::1] value_starts
    cdef const int32_t[::1] n_distinct    # values of each column; 0 for labels
    cdef const uint8_t[::1] has_missing
    cdef const int64_t[::1] level_starts   # of each column among all levels; a column of numbers has none
    cdef dict arrays

    cdef attach(self, dict arrays)
    cdef void code_column(
        self, Py_ssize_t feature, const int64_t *keys, Py_ssize_t count, Py_ssize_t n_stored
    ) noexcept nogil


cdef inline Py_ssize_t count_levels(Codes table, Py_ssize_t feature) noexcept nogil:
    return table.level_starts[feature + 1] - table.level_starts[feature]
