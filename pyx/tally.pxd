# Adding trees up.

cimport cython
from libc.stdint cimport int64_t

from sobolmda._kernels.changes cimport Changes


cdef struct Account:
    const double *residuals        # (row, width): target minus plain prediction
    const double *weights          # (row,)
    const double *column_weights   # (width,)
    double *rise                   # (group, width)
    double *per_row                # (row, group), or NULL


@cython.final
cdef class Tally:
    cdef Py_ssize_t n_rows, n_groups, width
    cdef int64_t[::1] _counts
    cdef double[:, ::1] _plain
    cdef double[:, :, ::1] sums   # (row, group, width), made when first needed
    cdef list kept                # the changes so far; None once they are in `sums`
    cdef Py_ssize_t kept_bytes
    cdef readonly object counts   # (row,): trees that predicted the row
    cdef readonly object plain    # (row, width)

    cdef stop_keeping(self)
    cdef void add_to_sums(self, Changes changes) noexcept
    cdef settle_kept(self, const Account *account)
    cdef inline void settle_row(
        self, double *sums, Py_ssize_t row, Py_ssize_t first, Py_ssize_t n_groups, const Account *to
    ) noexcept nogil
