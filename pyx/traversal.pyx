"""Sending rows down one tree. traversal.pxd states what then holds."""

cimport cython
from libc.math cimport INFINITY, NAN, nextafterf
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy, memset

from sobolmda._kernels.shapes cimport require_size, require_some, require_within
from sobolmda._kernels.table cimport Table, expect
from sobolmda._kernels.vector cimport round_down
from sobolmda._kernels.workspace cimport Workspace, beat


cdef int refuse_tree() except -1 with gil:
    raise ValueError(
        "A tree of this forest is malformed: it has a cycle, or a child or a feature that is out of "
        "range. Refit the forest."
    )


@cython.final
cdef class RoutedTree:
    """A tree and its rows. `send_down` routes them, and finds the mean target of each node.

    `weights` and `targets` have a line for each training row, in the caller's order, where those come
    first. Rows of positive weight are in bag; `is_query` marks other rows, to be predicted.

    Without `weights` no row is in bag, and `targets` has a line per node: its prediction.
    """

    def __init__(
        self, Table table not None, tree, const double[::1] weights, const uint8_t[::1] is_query not None,
        const double[:, ::1] targets not None, Workspace workspace not None,
    ):
        self.table, self.workspace = table, workspace
        self.left, self.right, self.feature = tree.children_left, tree.children_right, tree.feature
        self.threshold, self.missing_left = tree.threshold, tree.missing_go_to_left
        self.weights, self.is_query, self.targets = weights, is_query, targets
        self.n_nodes, self.width, self.learns = self.left.shape[0], targets.shape[1], weights is not None
        self.check_shapes()

    cdef int check_shapes(self) except -1:
        require_some("nodes", self.n_nodes)
        require_some("target columns", self.width)
        require_size("right children", self.right.shape[0], self.n_nodes)
        require_size("features of nodes", self.feature.shape[0], self.n_nodes)
        require_size("thresholds", self.threshold.shape[0], self.n_nodes)
        require_size("directions for missing values", self.missing_left.shape[0], self.n_nodes)
        require_size("marks of queries", self.is_query.shape[0], self.table.n_rows)
        if not self.learns:
            return require_size("predictions of nodes", self.targets.shape[0], self.n_nodes)
        require_within("weights of rows", self.weights.shape[0], 1, self.table.n_rows)
        return require_size("targets of rows", self.targets.shape[0], self.weights.shape[0])

    cdef int send_down(self) except -1 nogil:
        cdef Py_ssize_t n_rows = self.table.n_rows, n_nodes = self.n_nodes, width = self.width
        self.workspace.release_all()
        self.nodes = <Node *>self.workspace.take(n_nodes, sizeof(Node))
        self.spans = <Span *>self.workspace.take(n_nodes, sizeof(Span))
        self.splits = <int32_t *>self.workspace.take(n_nodes, sizeof(int32_t))
        self.leaves = <int32_t *>self.workspace.take(n_nodes // 2 + 1, sizeof(int32_t))
        self.stack = <int32_t *>self.workspace.take(n_nodes // 2 + 1, sizeof(int32_t))
        self.depth = <int32_t *>self.workspace.take(n_nodes, sizeof(int32_t))
        self.inbag = self.workspace.take_rows(n_rows)
        self.queries = self.workspace.take_rows(n_rows)
        self.spare = self.workspace.take_rows(n_rows)
        self.weight = <double *>self.workspace.take(n_nodes, sizeof(double))
        self.mean = <double *>self.workspace.take(n_nodes * width, sizeof(double))
        self.payload = <double *>self.workspace.take(n_rows * (1 + width), sizeof(double))
        self.pack(self.left, self.right, self.feature, self.threshold, self.missing_left)
        self.load_rows(&self.weights[0] if self.learns else NULL, self.weights.shape[0] if self.learns else 0,
                       &self.is_query[0], &self.targets[0, 0])
        self.route()
        if self.learns:
            self.average()
        else:
            memcpy(self.mean, &self.targets[0, 0], n_nodes * width * sizeof(double))
        self.predict()
        return 0

    cdef int pack(
        self, const int64_t[:] left, const int64_t[:] right, const int64_t[:] feature,
        const double[:] threshold, const uint8_t[:] missing_left,
    ) except -1 nogil:
        cdef Py_ssize_t i, listed, n_splits = 0
        cdef size_t n_nodes = self.n_nodes, n_features = self.table.n_features
        cdef int64_t low, high
        cdef Node *node
        for i in range(self.n_nodes):  # lists the splits, without a branch
            self.nodes[i].test = -1
            self.splits[n_splits] = <int32_t>i
            n_splits += left[i] >= 0
        if n_nodes > 1 and left[0] < 0:
            refuse_tree()
        for listed in range(n_splits):
            i = self.splits[listed]
            node, low, high = &self.nodes[i], left[i], right[i]
            # Without a sign, a negative number is out of range too.
            if <size_t>low >= n_nodes or <size_t>high >= n_nodes or <size_t>feature[i] >= n_features:
                refuse_tree()
            node.test, node.threshold = <int32_t>(2 * feature[i]), round_down(threshold[i])
            if self.table.has_nan and missing_left[i]:
                # x > t is -x <= (the float below -t), and nothing exceeds infinity.
                low, high = high, low
                node.test += 1
                node.threshold = (
                    NAN if node.threshold == INFINITY else nextafterf(-node.threshold, -INFINITY))
            node.child[0] = <int32_t>(low ^ -(left[low] < 0))
            node.child[1] = <int32_t>(high ^ -(left[high] < 0))
        return 0

    cdef void load_rows(
        self, const double *weights, Py_ssize_t n_weights, const uint8_t *is_query,
        const double *targets,
    ) noexcept nogil:
        cdef Py_ssize_t row, origin, k, width = self.width
        cdef const int32_t *origins = &self.table.origins[0]
        cdef int32_t n_inbag = 0, n_queries = 0
        cdef double *payload
        for row in range(self.table.n_rows):
            origin = origins[row]
            self.queries[n_queries] = <int32_t>row
            n_queries += is_query[origin] != 0
            if origin < n_weights:
                self.inbag[n_inbag] = <int32_t>row
                n_inbag += weights[origin] > 0
                payload = self.payload + row * (1 + width)
                payload[0] = weights[origin]
                for k in range(width):
                    payload[1 + k] = weights[origin] * targets[origin * width + k]
        self.spans[0] = Span(0, n_inbag, 0, n_queries)

    cdef int route(self) except -1 nogil:
        """Split the rows at each node, depth first, and list the nodes in that order."""
        cdef int32_t *stack = self.stack
        cdef int32_t child, i, first, second
        cdef Py_ssize_t top = 1
        self.n_splits = self.n_leaves = self.max_depth = 0
        stack[0], self.depth[0] = (0 if self.n_nodes > 1 else ~0), 0
        while top:
            top -= 1
            child = stack[top]
            if child < 0:
                self.leaves[self.n_leaves] = ~child
                self.n_leaves += 1
                continue
            if self.n_splits == self.n_nodes // 2:  # a tree has no more splits
                refuse_tree()
            i = self.splits[self.n_splits] = child
            self.n_splits += 1
            first, second = index_of(self.nodes[i].child[0]), index_of(self.nodes[i].child[1])
            expect(&self.table.matrix, self.nodes[i].test)
            split_span(&self.table.matrix, &self.nodes[i], self.spans[i], self.inbag, self.queries,
                       self.spare, &self.spans[first], &self.spans[second])
            self.depth[first] = self.depth[second] = self.depth[i] + 1
            self.max_depth = max(self.max_depth, self.depth[first])
            stack[top], stack[top + 1] = self.nodes[i].child[1], self.nodes[i].child[0]
            top += 2
            beat(self.workspace, self.spans[i].n_inbag + self.spans[i].n_queries)
        return 0

    cdef void average(self) noexcept nogil:
        """Sum from the leaves up, then divide."""
        cdef Py_ssize_t visited, k, i, first, second, width = self.width
        cdef double *mean = self.mean
        cdef bint any_empty = False
        for visited in range(self.n_leaves):
            i = self.leaves[visited]
            self.weight[i] = add_up(
                self, self.inbag + self.spans[i].inbag, self.spans[i].n_inbag, mean + i * width)
            any_empty |= self.weight[i] == 0
        for visited in range(self.n_splits - 1, -1, -1):
            i = self.splits[visited]
            first, second = index_of(self.nodes[i].child[0]), index_of(self.nodes[i].child[1])
            self.weight[i] = self.weight[first] + self.weight[second]
            for k in range(width):
                mean[i * width + k] = mean[first * width + k] + mean[second * width + k]
        for k in range(width):
            for i in range(self.n_nodes):
                mean[i * width + k] /= self.weight[i] + (self.weight[i] == 0)
        for visited in range(self.n_splits if any_empty else 0):
            i = self.splits[visited]
            for k in range(2):
                first = index_of(self.nodes[i].child[k])
                if self.weight[first] == 0:
                    memcpy(mean + first * width, mean + i * width, width * sizeof(double))

    cdef void predict(self) noexcept nogil:
        """Give each query its leaf's mean. Leaves and queries are in the same order."""
        cdef Py_ssize_t i, q, k, width = self.width, n_queries = self.spans[0].n_queries
        cdef int32_t leaf = 0
        memset(self.spare, 0, n_queries * sizeof(int32_t))
        for i in range(self.n_leaves):  # a later leaf overwrites one with no query
            self.spare[self.spans[self.leaves[i]].query] = <int32_t>i
        for q in range(n_queries):
            leaf = max(leaf, self.spare[q])
            for k in range(width):
                self.payload[self.queries[q] * (1 + width) + 1 + k] = self.mean[self.leaves[leaf] * width + k]
