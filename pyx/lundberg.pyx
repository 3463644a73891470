"""TreeSHAP's path-weighted prediction without a group of features.

Invariant: a stacked branch owns a range of `positions`, which deeper branches only reorder. At a
split on the group, both children take the whole range, each with its share of the in-bag weight.
"""

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from sobolmda._kernels.jobs cimport TreeKernel, note_prediction
from sobolmda._kernels.table cimport partition
from sobolmda._kernels.traversal cimport Node, Span, index_of
from sobolmda._kernels.workspace cimport beat


@cython.final
cdef class PathWeighting(TreeKernel):
    """Predicts each query by a weighted mean of the leaves that it reaches both ways."""

    cdef int prepare(self) except -1 nogil:
        self.positions = self.workspace.take_rows(self.tree.spans[0].n_queries)
        self.sums = <double *>self.workspace.take(self.tree.table.n_rows * self.tree.width, sizeof(double))
        self.stack = <Branch *>self.workspace.take(self.tree.max_depth + 2, sizeof(Branch))
        return 0

    cdef int run_job(self, int32_t node) except -1 nogil:
        cdef Span span = self.tree.spans[node]
        cdef Py_ssize_t i, width = self.tree.width
        cdef Branch *top = self.stack + 1
        memcpy(self.positions, self.tree.queries + span.query, span.n_queries * sizeof(int32_t))
        for i in range(span.n_queries):
            memset(self.sums + self.positions[i] * width, 0, width * sizeof(double))
        self.stack[0] = Branch(node, 0, span.n_queries, 1.0)
        while top != self.stack:
            top -= 1
            beat(self.workspace, top.count)
            top = self.descend(top[0], top)
        for i in range(span.n_queries):
            note_prediction(self, self.positions[i], self.sums + self.positions[i] * width)
        return 0

    cdef inline Branch *descend(self, Branch branch, Branch *top) noexcept nogil:
        cdef const Node *node = &self.tree.nodes[branch.node]
        cdef const double *weight = self.tree.weight
        cdef int32_t *rows = self.positions + branch.start
        cdef Py_ssize_t i, k, width = self.tree.width
        cdef int32_t side, child, passed
        if branch.count == 0 or branch.share == 0:
            return top
        if node.test < 0 or weight[branch.node] == 0:
            for i in range(branch.count):
                for k in range(width):
                    self.sums[rows[i] * width + k] += (
                        branch.share * self.tree.mean[branch.node * width + k])
            return top
        if self.dropped[node.test >> 1]:
            for side in range(2):
                child = index_of(node.child[side])
                top[side] = Branch(child, branch.start, branch.count,
                                   branch.share * weight[child] / weight[branch.node])
        else:
            passed = partition(&self.tree.table.matrix, rows, branch.count, node.test,
                               node.threshold, self.tree.spare)
            top[0] = Branch(index_of(node.child[0]), branch.start, passed, branch.share)
            top[1] = Branch(index_of(node.child[1]), branch.start + passed, branch.count - passed,
                            branch.share)
        return top + 2
