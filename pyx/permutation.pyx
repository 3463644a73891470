"""Predicting rows whose dropped features come from another row.

Invariant: above a job's node no split reads the group, so a permuted row reaches that node too and
is re-routed from there. Rows step down together, so that their memory reads overlap.
"""

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t

from sobolmda._kernels.jobs cimport TreeKernel, note_prediction
from sobolmda._kernels.shapes cimport require_size
from sobolmda._kernels.table cimport Matrix, tested_value
from sobolmda._kernels.traversal cimport Node, RoutedTree, Span
from sobolmda._kernels.workspace cimport beat


cdef enum:
    WALKERS = 256  # rows that step down together


@cython.final
cdef class Permutation(TreeKernel):
    """Predicts each query with the group's features read from row `donors[query]`."""

    def __init__(self, RoutedTree tree, const int32_t[::1] donors not None):
        cdef Py_ssize_t i
        cdef uint32_t last = 0  # without a sign, a negative number is out of range too
        require_size("donors", donors.shape[0], tree.table.n_rows)
        for i in range(donors.shape[0]):
            last = max(last, <uint32_t>donors[i])
        if last >= tree.table.n_rows:
            raise ValueError("A donor lies outside the table.")
        self.donors = donors

    cdef int run_job(self, int32_t node) except -1 nogil:
        cdef Walker walkers[WALKERS]
        cdef Walker arrived[WALKERS + 1]
        cdef Span span = self.tree.spans[node]
        cdef int32_t i, row, leaf, count, start = span.query, end = span.query + span.n_queries
        while start < end:
            count = min(WALKERS, end - start)
            for i in range(count):
                row = self.tree.queries[start + i]
                walkers[i].source[0] = row
                walkers[i].source[1] = self.tree.table.places[self.donors[self.tree.table.origins[row]]]
                walkers[i].node = node
            self.walk(walkers, count, arrived)
            for i in range(count):
                leaf = ~arrived[i].node
                note_prediction(self, arrived[i].source[0], self.tree.mean + leaf * self.tree.width)
            start += count
        return 0

    cdef inline int walk(self, Walker *walkers, int32_t count, Walker *arrived) except -1 nogil:
        cdef Matrix X = self.tree.table.matrix
        cdef const Node *nodes = self.tree.nodes
        cdef const uint8_t *dropped = self.dropped
        cdef const Node *node
        cdef int32_t i, child, source, walking
        while count:
            beat(self.workspace, count)
            for i in range(count):
                node = &nodes[walkers[i].node]
                source = walkers[i].source[dropped[node.test >> 1]]
                walkers[i].node = node.child[not tested_value(&X, source, node.test) <= node.threshold]
            walking = 0
            for i in range(count):
                child = walkers[i].node
                arrived[0] = walkers[walking] = walkers[i]
                walking += child >= 0
                arrived += child < 0
            count = walking
        return 0
