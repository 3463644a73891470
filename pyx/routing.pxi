# Sending rows down one tree.
#
# Invariant: after routing, every node owns a contiguous range of `inbag` and one of `queries`, and
# its children's ranges tile them. The arrays must describe a tree: callers check that.

cdef struct Node:
    float threshold    # rounded so that a float32 comparison decides as the float64 one does
    int32_t test       # see table.pxi; -1 at a leaf
    int32_t child[2]   # for rows that pass, then for the others; ~index if that child is a leaf

cdef struct Span:
    int32_t inbag, n_inbag     # start and length in the array of in-bag rows
    int32_t query, n_queries   # start and length in the array of rows to predict


cdef inline int32_t index_of(int32_t child) noexcept nogil:
    return child if child >= 0 else ~child


cdef inline float round_down(double threshold) noexcept nogil:
    """The largest float32 that is at most `threshold`."""
    cdef float rounded = <float>threshold
    cdef int32_t bits
    memcpy(&bits, &rounded, sizeof(float))
    bits -= (rounded > threshold) * (1 if bits >= 0 else -1)  # a step down, without a branch
    memcpy(&rounded, &bits, sizeof(float))
    return rounded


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


@cython.final
cdef class RoutedTree:
    """A tree and its rows. `send_down` routes them, and finds the mean target of each node.

    `weights` and `targets` have a line for each training row, in the caller's order, where those come
    first. Rows of positive weight are in bag; `is_query` marks other rows, to be predicted.

    Without `weights` no row is in bag, and `targets` has a line per node: its prediction.
    """

    cdef Table table
    cdef Workspace workspace
    cdef const int64_t[:] left, right, feature
    cdef const double[:] threshold
    cdef const uint8_t[:] missing_left
    cdef const double[::1] weights
    cdef const uint8_t[::1] is_query
    cdef const double[:, ::1] targets
    cdef public Record record        # if set, the kernels check it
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

    def __init__(
        self, Table table, tree, const double[::1] weights, const uint8_t[::1] is_query,
        const double[:, ::1] targets, Workspace workspace,
    ):
        self.table, self.workspace = table, workspace
        self.left, self.right, self.feature = tree.children_left, tree.children_right, tree.feature
        self.threshold, self.missing_left = tree.threshold, tree.missing_go_to_left
        self.weights, self.is_query, self.targets = weights, is_query, targets
        self.n_nodes, self.width, self.learns = self.left.shape[0], targets.shape[1], weights is not None

    cdef int send_down(self) except -1 nogil:
        cdef Py_ssize_t n_rows = self.table.n_rows, n_nodes = self.n_nodes, width = self.width
        self.workspace.release_all()
        self.nodes = <Node *>self.workspace.take(n_nodes, sizeof(Node))
        self.spans = <Span *>self.workspace.take(n_nodes, sizeof(Span))
        self.splits = <int32_t *>self.workspace.take(n_nodes // 2 + 1, sizeof(int32_t))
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

    cdef void pack(
        self, const int64_t[:] left, const int64_t[:] right, const int64_t[:] feature,
        const double[:] threshold, const uint8_t[:] missing_left,
    ) noexcept nogil:
        cdef Py_ssize_t i, listed, n_splits = 0
        cdef int64_t low, high
        cdef Node *node
        for i in range(self.n_nodes):  # lists the splits, without a branch
            self.nodes[i].test = -1
            self.splits[n_splits] = <int32_t>i
            n_splits += left[i] >= 0
        for listed in range(n_splits):
            i = self.splits[listed]
            node, low, high = &self.nodes[i], left[i], right[i]
            node.test, node.threshold = <int32_t>(2 * feature[i]), round_down(threshold[i])
            if self.table.has_nan and missing_left[i]:
                # x > t is -x <= (the float below -t), and nothing exceeds infinity.
                low, high = high, low
                node.test += 1
                node.threshold = (
                    NAN if node.threshold == INFINITY else nextafterf(-node.threshold, -INFINITY))
            node.child[0] = <int32_t>(low ^ -(left[low] < 0))
            node.child[1] = <int32_t>(high ^ -(left[high] < 0))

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
            self.workspace.beat(self.spans[i].n_inbag + self.spans[i].n_queries)
        return 0

    cdef inline double add_up(self, const int32_t *rows, int32_t count, double *sums) noexcept nogil:
        """Write the weighted sums of some in-bag rows' targets, and return their weight."""
        cdef Py_ssize_t i, k, width = self.width
        cdef double weight = 0, total = 0
        cdef const double *payload
        if width == 1:
            for i in range(count):
                payload = self.payload + 2 * <Py_ssize_t>rows[i]
                weight += payload[0]
                total += payload[1]
            sums[0] = total
            return weight
        memset(sums, 0, width * sizeof(double))
        for i in range(count):
            payload = self.payload + rows[i] * (1 + width)
            weight += payload[0]
            for k in range(width):
                sums[k] += payload[1 + k]
        return weight

    cdef inline void mean_of(self, const int32_t *rows, int32_t count, double *mean) noexcept nogil:
        cdef double weight = self.add_up(rows, count, mean)
        cdef Py_ssize_t k
        for k in range(self.width):
            mean[k] /= weight

    cdef void average(self) noexcept nogil:
        """Sum from the leaves up, then divide."""
        cdef Py_ssize_t visited, k, i, first, second, width = self.width
        cdef double *mean = self.mean
        cdef bint any_empty = False
        for visited in range(self.n_leaves):
            i = self.leaves[visited]
            self.weight[i] = self.add_up(
                self.inbag + self.spans[i].inbag, self.spans[i].n_inbag, mean + i * width)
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
