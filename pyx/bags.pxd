# Drawing the rows of one of our own trees.

cimport cython
from libc.stdint cimport int32_t, uint64_t

from sobolmda._kernels.workspace cimport Workspace


@cython.final
cdef class Bags:
    cdef readonly Py_ssize_t n_rows
    cdef Py_ssize_t n_groups, n_draws
    cdef bint bootstrap
    cdef const int32_t[::1] groups
    cdef const double[:] weights
    cdef tuple arguments

    cdef int draw(self, uint64_t *state, int32_t *counts, Workspace workspace) except -1 nogil


cdef inline double weight_in_bag(Bags bags, const int32_t *counts, Py_ssize_t row) noexcept nogil:
    return counts[bags.groups[row] + 1] * bags.weights[row]
