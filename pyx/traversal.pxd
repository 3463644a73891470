# Sending rows down one tree.
#
# Invariant: after routing, every node owns a contiguous range of `inbag` and one of `queries`, and
# its children's ranges tile them. Arrays that do not describe a tree are refused on the way.

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from sobolmda._kernels.table cimport Matrix, Table, partition
from sobolmda._kernels.workspace cimport Workspace


cdef struct Node:
    float threshold    # rounded so that a float32 comparison decides as the float64 one does
    int32_t test       # see table.pxd; -1 at a leaf
    int32_t child[2]   # for rows that pass, then for the others; ~index if that child is a leaf

cdef struct Span:
    int32_t inbag, n_inbag     # start and length in the array of in-bag rows
    int32_t query, n_queries   # start and length in the array of rows to predict


@cython.final
cdef class RoutedTree:
    cdef Table table
    cdef Workspace workspace
    cdef const int64_t[:] left, right, feature
    cdef const double[:] threshold
    cdef const uint8_t[:] missing_left
    cdef const double[::1] weights
    cdef const uint8_t[::1] is_query
    cdef const double[:, ::1] targets
    cdef public object record        # a `Record` that the kernels check, or None
    cdef bint learns                 # whether there are `weights`
    cdef Py_ssize_t n_nodes, width   # width: columns of the targets

    # The rest lives in the workspace, until that serves another tree.
    cdef Node *nodes
    cdef Span *spans
    cdef int32_t *splits     # the nodes that split, depth first
    cdef int32_t *leaves     # and the others
    cdef Py_ssize_t n_splits, n_leaves
    cdef int32_t *stack      # nodes that wait to be routed
    cdef int32_t *depth      # of each node
    cdef int32_t max_depth
    cdef int32_t *inbag
    cdef int32_t *queries
    cdef int32_t *spare      # room for `partition`
    cdef double *weight      # in-bag weight of each node
    cdef double *mean        # (node, width); an empty node has its parent's
    cdef double *payload     # (row, 1 + width): weight and weighted target, or a query's prediction

    cdef int check_shapes(self) except -1
    cdef int send_down(self) except -1 nogil
    cdef int pack(
        self, const int64_t[:] left, const int64_t[:] right, const int64_t[:] feature,
        const double[:] threshold, const uint8_t[:] missing_left,
    ) except -1 nogil
    cdef void load_rows(
        self, const double *weights, Py_ssize_t n_weights, const uint8_t *is_query, const double *targets,
    ) noexcept nogil
    cdef int route(self) except -1 nogil
    cdef void average(self) noexcept nogil
    cdef void predict(self) noexcept nogil


cdef inline int32_t index_of(int32_t child) noexcept nogil:
    return child if child >= 0 else ~child


cdef inline void split_span(
    const Matrix *X, const Node *node, Span span, int32_t *inbag, int32_t *queries,
    int32_t *spare, Span *passed, Span *failed,
) noexcept nogil:
    cdef int32_t n_inbag = partition(
        X, inbag + span.inbag, span.n_inbag, node.test, node.threshold, spare)
    cdef int32_t n_queries = partition(
        X, queries + span.query, span.n_queries, node.test, node.threshold, spare)
    passed[0] = Span(span.inbag, n_inbag, span.query, n_queries)
    failed[0] = Span(span.inbag + n_inbag, span.n_inbag - n_inbag,
                     span.query + n_queries, span.n_queries - n_queries)


cdef inline double add_up(RoutedTree tree, const int32_t *rows, int32_t count, double *sums) noexcept nogil:
    """Write the weighted sums of some in-bag rows' targets, and return their weight."""
    cdef Py_ssize_t i, k, width = tree.width
    cdef double weight = 0, total = 0
    cdef const double *payload
    if width == 1:
        for i in range(count):
            payload = tree.payload + 2 * <Py_ssize_t>rows[i]
            weight += payload[0]
            total += payload[1]
        sums[0] = total
        return weight
    memset(sums, 0, width * sizeof(double))
    for i in range(count):
        payload = tree.payload + rows[i] * (1 + width)
        weight += payload[0]
        for k in range(width):
            sums[k] += payload[1 + k]
    return weight


cdef inline void mean_of(RoutedTree tree, const int32_t *rows, int32_t count, double *mean) noexcept nogil:
    cdef double weight = add_up(tree, rows, count, mean)
    cdef Py_ssize_t k
    for k in range(tree.width):
        mean[k] /= weight
