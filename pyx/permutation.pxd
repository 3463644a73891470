# Predicting rows whose dropped features come from another row.

from libc.stdint cimport int32_t

from sobolmda._kernels.jobs cimport TreeKernel


cdef struct Walker:
    int32_t source[2]   # the row itself, then its donor
    int32_t node        # ~index once it is at a leaf


cdef class Permutation(TreeKernel):
    cdef const int32_t[::1] donors

    cdef int run_job(self, int32_t node) except -1 nogil
    cdef inline int walk(self, Walker *walkers, int32_t count, Walker *arrived) except -1 nogil
