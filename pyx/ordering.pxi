# Storing the rows of a long table so that those of one cell lie near each other in memory.
#
# Rows that are neighbours in one tree tend to be so in the others. Any order gives the same values, up
# to rounding.

cdef enum:
    NEIGHBOURS = 32   # so few rows are near each other in any order
    DEEPEST = 32      # bounds the work on a lopsided tree


cdef void order_below(
    Py_ssize_t node, int depth, int32_t *rows, Py_ssize_t count, int32_t *spare, const float[:, :] X,
    const int64_t[:] left, const int64_t[:] right, const int64_t[:] feature, const double[:] threshold,
) noexcept nogil:
    if left[node] < 0 or count <= NEIGHBOURS or depth == DEEPEST:
        return
    cdef Py_ssize_t passed = partition_dense(
        &X[0, feature[node]], X.strides[0] // <Py_ssize_t>sizeof(float), round_down(threshold[node]),
        rows, count, spare)
    order_below(left[node], depth + 1, rows, passed, spare, X, left, right, feature, threshold)
    order_below(right[node], depth + 1, rows + passed, count - passed, spare, X, left, right, feature,
                threshold)


def neighbourly_order(const float[:, :] X not None, tree):
    """The rows of `X`, about in the order of the leaves of `tree`."""
    cdef Py_ssize_t n_rows = X.shape[0]
    result = np.arange(n_rows + ROWS, dtype=np.int32)
    result[n_rows:] = 0  # vector code reads past the end
    cdef int32_t[::1] rows = result, spare = np.empty_like(result)
    order_below(0, 0, &rows[0], n_rows, &spare[0], X,
                tree.children_left, tree.children_right, tree.feature, tree.threshold)
    return result[:n_rows]
