# TreeSHAP's path-weighted prediction without a group of features.

from libc.stdint cimport int32_t

from sobolmda._kernels.jobs cimport TreeKernel


cdef struct Branch:
    int32_t node
    int32_t start, count   # its range of `positions`
    double share           # product of the shares taken on the way


cdef class PathWeighting(TreeKernel):
    cdef int32_t *positions   # the job's queries, reordered on the way down
    cdef double *sums         # (row, width)
    cdef Branch *stack

    cdef int prepare(self) except -1 nogil
    cdef int run_job(self, int32_t node) except -1 nogil
    cdef inline Branch *descend(self, Branch branch, Branch *top) noexcept nogil
