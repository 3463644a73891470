# Reading the feature matrix, dense or sparse. No other file knows how it is stored.
#
# A test is the number 2 * feature + negated. A row passes it where its value, negated or not, is at
# most a threshold. NaN passes no test; a node that sends NaN left is stored negated.

cdef enum:
    NARROW = 32     # up to this many features, copying whole rows beats picking values
    SMALL = 65536   # up to this many values, a second copy, by columns, stays in cache

cdef struct Matrix:
    const float *data
    Py_ssize_t row_step      # dense: floats from a row to the next
    Py_ssize_t column_step   # dense: floats from a column to the next
    const int64_t *indptr    # CSR: where each row starts; NULL if dense
    const int32_t *indices   # CSR: the column of each entry, sorted within a row
    const float *whole_rows  # the same values, row after row, if rows are short
    int narrow               # and then the number of features; else 0


@cython.final
cdef class Table:
    """A view of an aligned float32 array, or of the three arrays of a canonical CSR matrix."""

    cdef Matrix matrix
    cdef readonly Py_ssize_t n_rows, n_features
    cdef bint has_nan
    cdef object owner  # keeps the memory alive

    def __init__(self, X, bint has_nan):
        cdef const float[:, :] dense
        cdef const float[::1] data
        cdef const int64_t[::1] indptr
        cdef const int32_t[::1] indices
        self.n_rows, self.n_features = X.shape
        self.has_nan = has_nan
        if isinstance(X, np.ndarray):
            if X.flags.c_contiguous and 4 <= self.n_features <= NARROW:
                dense = X
                self.matrix.whole_rows, self.matrix.narrow = &dense[0, 0], self.n_features
            dense = np.asfortranarray(X) if X.size <= SMALL else X
            self.owner = X, dense
            self.matrix.data = &dense[0, 0]
            self.matrix.row_step = dense.strides[0] // <Py_ssize_t>sizeof(float)
            self.matrix.column_step = dense.strides[1] // <Py_ssize_t>sizeof(float)
            return
        self.owner = X.data, np.asarray(X.indptr, np.int64), np.asarray(X.indices, np.int32)
        data, indptr, indices = self.owner
        self.matrix.indptr = &indptr[0]
        if data.shape[0]:
            self.matrix.data, self.matrix.indices = &data[0], &indices[0]


cdef inline float sign_of(int32_t test) noexcept nogil:
    return 1 - 2 * (test & 1)


cdef inline float sparse_value(const Matrix *X, int32_t row, int32_t feature) noexcept nogil:
    cdef int64_t first = X.indptr[row], count = X.indptr[row + 1] - first, half
    if count == 0:
        return 0
    while count > 1:
        half = count >> 1
        first += half * (X.indices[first + half] <= feature)
        count -= half
    return X.data[first] if X.indices[first] == feature else 0


cdef inline float tested_value(const Matrix *X, int32_t row, int32_t test) noexcept nogil:
    if X.indptr != NULL:
        return sign_of(test) * sparse_value(X, row, test >> 1)
    return sign_of(test) * X.data[row * X.row_step + (test >> 1) * X.column_step]


cdef inline void gather(
    const Matrix *X, const int32_t *rows, int count, int32_t test, float *values
) noexcept nogil:
    """Copy out what `test` reads. `rows` and `values` are padded to a multiple of 8."""
    cdef int i
    if X.indptr == NULL and not test & 1:
        gather_dense(X.data + (test >> 1) * X.column_step, X.row_step, rows, count, values)
        return
    for i in range(count):
        values[i] = tested_value(X, rows[i], test)


cdef inline int32_t partition(
    const Matrix *X, int32_t *rows, int32_t count, int32_t test, float threshold, int32_t *spare
) noexcept nogil:
    """Move the rows that pass to the front, both sides in their order, and count them."""
    cdef int32_t i, row, passed = 0
    if X.indptr == NULL and not test & 1:
        return <int32_t>partition_dense(
            X.data + (test >> 1) * X.column_step, X.row_step, threshold, rows, count, spare)
    for i in range(count):
        row = rows[passed] = spare[i - passed] = rows[i]
        passed += tested_value(X, row, test) <= threshold
    memcpy(rows + passed, spare, (count - passed) * sizeof(int32_t))
    return passed


cdef inline bint gather_all(
    const Matrix *X, const int32_t *rows, int count, float *columns, int pitch
) noexcept nogil:
    """Copy out every feature at once, if that is cheaper than a few of them one by one."""
    if X.narrow:
        transpose_rows(X.whole_rows, X.narrow, X.narrow, rows, count, columns, pitch)
    return X.narrow != 0
