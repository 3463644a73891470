"""Predicting with our own trees.

Invariant: arrays that do not describe a tree are refused on the way. A child comes after its parent,
so every walk ends.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t

from sobolmda._kernels.shapes cimport require_size, require_some, require_within
from sobolmda._kernels.table cimport Matrix, Table, tested_value


cdef enum:
    WALKERS = 64   # rows that walk down together, so that their reads overlap

cdef struct Arrays:
    size_t n_nodes, n_features
    const int32_t *child
    const int32_t *feature
    const float *threshold
    const uint8_t *missing_left
    const uint16_t *rank
    const int64_t *level_starts


cdef int refuse_tree() except -1 with gil:
    raise ValueError("A tree of this forest is malformed: a child, a feature or a level is out of range. "
                     "Refit the forest.")


cdef inline int32_t step(const Arrays *tree, const Matrix *X, int32_t row, int32_t node) except -1 nogil:
    """The child of a split that a row goes to."""
    cdef int32_t left = tree.child[node], feature = tree.feature[node]
    if left <= node or <size_t>left + 1 >= tree.n_nodes or <size_t>feature >= tree.n_features:
        refuse_tree()
    cdef float value = tested_value(X, row, 2 * feature)
    cdef int64_t first = tree.level_starts[feature], n_levels = tree.level_starts[feature + 1] - first
    if n_levels:
        if not 0 <= value < n_levels:
            refuse_tree()
        value = tree.rank[first + <int64_t>value]
    if value != value:
        return left + (tree.missing_left[node] == 0)
    return left + (value > tree.threshold[node])


cdef int walk(Arrays tree, Matrix X, int32_t first_row, int count, int32_t *leaves) except -1 nogil:
    """Send some rows down together. Those that are still on their way stay at the front."""
    cdef int32_t rows[WALKERS]
    cdef int32_t nodes[WALKERS]
    cdef int32_t row, node
    cdef int k, n_left
    for k in range(count):
        rows[k] = first_row + k
        nodes[k] = 0
        leaves[rows[k]] = ~tree.child[0]
    while count and tree.child[0] >= 0:
        for k in range(count):
            nodes[k] = step(&tree, &X, rows[k], nodes[k])
        n_left = 0
        for k in range(count):
            row = rows[n_left] = rows[k]
            node = nodes[n_left] = nodes[k]
            leaves[row] = ~tree.child[node]
            n_left += tree.child[node] >= 0
        count = n_left
    return 0


def find_leaves(Table table not None, dict tree, level_starts, int32_t[::1] leaves not None):
    """Write the leaf of each row. `level_starts` is where each feature's levels begin in the ranks."""
    cdef const int32_t[::1] child = tree["child"], feature = tree["feature"]
    cdef const float[::1] threshold = tree["threshold"]
    cdef const uint8_t[::1] missing_left = tree["missing_left"]
    cdef const uint16_t[::1] rank = tree["rank"]
    cdef const int64_t[::1] starts = level_starts
    cdef Py_ssize_t j, group, first_row, n_nodes = child.shape[0]
    require_some("nodes", n_nodes)
    require_size("features of nodes", feature.shape[0], n_nodes)
    require_size("thresholds", threshold.shape[0], n_nodes)
    require_size("directions for missing values", missing_left.shape[0], n_nodes)
    require_size("starts of levels", starts.shape[0], table.n_features + 1)
    require_size("leaves of rows", leaves.shape[0], table.n_rows)
    for j in range(table.n_features):
        require_within("as the start of some levels", starts[j], 0, starts[j + 1])
    require_size("ranks of levels", rank.shape[0], starts[table.n_features])
    cdef Arrays arrays = Arrays(n_nodes, table.n_features, &child[0], &feature[0], &threshold[0],
                                &missing_left[0], NULL, &starts[0])
    if rank.shape[0]:
        arrays.rank = &rank[0]
    with nogil:
        for group in range((table.n_rows + WALKERS - 1) // WALKERS):
            first_row = group * WALKERS
            walk(arrays, table.matrix, <int32_t>first_row, <int>min(WALKERS, table.n_rows - first_row),
                 &leaves[0])


def add_leaves(
    const double[:, ::1] values not None, const int32_t[::1] leaves not None, double[:, ::1] sums not None,
    int32_t[::1] counts not None,
):
    """Add the value of each row's leaf to its sums, and count it. A row whose leaf is -1 is passed over."""
    cdef Py_ssize_t row, k, leaf
    cdef double[2] factors = [0, 1]  # a lookup, so that the compiler makes no branch
    require_some("leaves", values.shape[0])
    require_size("rows of sums", sums.shape[0], leaves.shape[0])
    require_size("columns of sums", sums.shape[1], values.shape[1])
    require_size("counts of rows", counts.shape[0], leaves.shape[0])
    with nogil:
        for row in range(leaves.shape[0]):
            leaf = max(leaves[row], 0)
            if leaf >= values.shape[0]:
                refuse_tree()
            counts[row] += leaves[row] >= 0
            for k in range(values.shape[1]):
                sums[row, k] += factors[leaves[row] >= 0] * values[leaf, k]
