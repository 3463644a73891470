# Checking routed rows against what a tree recorded when it was grown.

cimport cython

from sobolmda._kernels.traversal cimport RoutedTree


@cython.final
cdef class Record:
    cdef const double[:] weights
    cdef const double[:, :] means
    cdef const double[::1] offset
    cdef double unit, slack
    cdef object refusal

    cdef int check_shapes(self, RoutedTree tree) except -1
    cdef int check(self, RoutedTree tree) except -1 nogil
    cdef bint has_weights(self, RoutedTree tree) noexcept nogil
    cdef bint has_means(self, RoutedTree tree) noexcept nogil
