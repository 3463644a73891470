# The response that trees are grown on, as sums over rows.

cimport cython
from libc.stdint cimport int32_t


@cython.final
cdef class Targets:
    cdef readonly Py_ssize_t n_rows, width   # width: the number of target columns
    cdef Py_ssize_t n_outputs
    cdef bint has_classes
    cdef const double[:, ::1] numbers        # (row, output)
    cdef const int32_t[:, ::1] classes       # (row, output): the one column of the output that is 1
    cdef tuple arguments


cdef inline void add_row(Targets targets, Py_ssize_t row, double weight, double *sums) noexcept nogil:
    """Add one row's weighted targets to `sums`."""
    cdef Py_ssize_t k
    if targets.has_classes:
        for k in range(targets.n_outputs):
            sums[targets.classes[row, k]] += weight
    else:
        for k in range(targets.n_outputs):
            sums[k] += weight * targets.numbers[row, k]


cdef inline double project_row(Targets targets, Py_ssize_t row, const double *direction) noexcept nogil:
    """The product of one row's targets with a vector."""
    cdef Py_ssize_t k
    cdef double total = 0
    for k in range(targets.n_outputs):
        if targets.has_classes:
            total += direction[targets.classes[row, k]]
        else:
            total += direction[k] * targets.numbers[row, k]
    return total


cdef inline bint are_alike(Targets targets, const int32_t *rows, Py_ssize_t count) noexcept nogil:
    """Whether all these rows have the same targets."""
    cdef Py_ssize_t i, k
    for i in range(1, count):
        for k in range(targets.n_outputs):
            if targets.has_classes:
                if targets.classes[rows[i], k] != targets.classes[rows[0], k]:
                    return False
            elif targets.numbers[rows[i], k] != targets.numbers[rows[0], k]:
                return False
    return True
