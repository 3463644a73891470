# What one tree predicts, and how that changes without each group.
#
# Invariant: all arrays lie in one allocation, which can be made without the GIL.

cimport cython
from libc.stdint cimport int32_t, int64_t


cdef struct Run:
    int64_t start   # a stretch of `rows` and `deltas`
    int32_t count
    int32_t group   # whose loss it describes


@cython.final
cdef class Changes:
    cdef readonly Py_ssize_t n_queries, n_changes
    cdef Py_ssize_t n_runs, capacity, width
    cdef Py_ssize_t n_rows, n_groups   # the bounds of the row and group numbers that it holds
    cdef char *memory
    cdef Py_ssize_t n_bytes
    cdef Run *runs
    cdef double *plain     # (query, width)
    cdef double *deltas    # (change, width): new minus plain prediction
    cdef int32_t *queries  # the rows that the tree predicts
    cdef int32_t *rows     # the row of each change

    cdef int reserve(
        self, Py_ssize_t n_queries, Py_ssize_t n_runs, Py_ssize_t capacity, Py_ssize_t width
    ) except -1 nogil
