"""Checking routed rows against what a tree recorded when it was grown."""

cimport cython
from libc.math cimport fabs

from sobolmda._kernels.shapes cimport require_size, require_within
from sobolmda._kernels.traversal cimport RoutedTree

cdef double TOLERANCE = 1e-7   # relative to a weight, or to the unit of the targets
cdef int OTHER_ROUNDINGS = 4   # in a mean, besides one for each row that is added


@cython.final
cdef class Record:
    """The in-bag weight of each node, and the mean of y in the first nodes. NaN matches all.

    The targets are (y - `offset`) / `unit`, and a mean may be off by `slack` for each row summed.
    `refusal(of_y)` makes the error to raise.
    """

    def __init__(self, weights not None, means not None, offset not None, double unit, double slack, refusal):
        self.weights, self.means, self.offset = weights, means, offset
        self.unit, self.slack, self.refusal = unit, slack, refusal

    def compare(self, RoutedTree tree not None):
        """Route the rows now. Do they give every node its weight? And if so, its mean?"""
        self.check_shapes(tree)
        with nogil:
            tree.send_down()
        cdef bint has_weights = self.has_weights(tree)
        return has_weights, has_weights and self.has_means(tree)

    cdef int check_shapes(self, RoutedTree tree) except -1:
        require_size("recorded weights", self.weights.shape[0], tree.n_nodes)
        require_within("recorded means", self.means.shape[0], 0, tree.n_nodes)
        require_size("columns of recorded means", self.means.shape[1], tree.width)
        return require_size("offsets", self.offset.shape[0], tree.width)

    cdef int check(self, RoutedTree tree) except -1 nogil:
        cdef bint has_weights = self.has_weights(tree)
        if has_weights and self.has_means(tree):
            return 0
        with gil:
            raise self.refusal(has_weights)

    cdef bint has_weights(self, RoutedTree tree) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(tree.n_nodes):
            if fabs(tree.weight[i] - self.weights[i]) > TOLERANCE * self.weights[i]:
                return False
        return True

    cdef bint has_means(self, RoutedTree tree) noexcept nogil:
        cdef Py_ssize_t i, k
        for k in range(tree.width):
            for i in range(self.means.shape[0]):
                if (fabs(tree.mean[i * tree.width + k] - (self.means[i, k] - self.offset[k]) / self.unit)
                        > TOLERANCE + self.slack * (tree.spans[i].n_inbag + OTHER_ROUNDINGS)):
                    return False
        return True
