# Putting the levels of a column of labels in an order, for one tree.

from libc.stdint cimport int32_t, uint16_t, uint64_t


cdef struct Level:
    double weight      # of its in-bag rows
    double squares     # the sum of their squared weights
    double total       # their weighted sum of the response
    double effect      # as it was drawn
    int32_t number

cdef struct Sample:    # the in-bag rows
    Py_ssize_t count
    const int32_t *rows
    const double *weights
    const double *response   # its weighted mean is 0


cdef void rank_levels(
    Sample sample, const uint16_t *column, Level *levels, Py_ssize_t n_levels, uint64_t *state,
    uint16_t *ranks,
) noexcept nogil
