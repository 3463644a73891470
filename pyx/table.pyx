"""Storing the feature matrix for the kernels, which read it through table.pxd.

A dense table is kept by columns, which suits a test of many rows. A long one, whose columns do not
stay in cache, is also kept by rows, which suits many tests of a few rows.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint16_t

from sobolmda._kernels.layout cimport by_columns
from sobolmda._kernels.shapes cimport require_size, require_some, require_within
from sobolmda._kernels.vector cimport LEAST_WIDTH, LINE_FLOATS, avx2_is_chosen

import numpy as np


cdef enum:
    CROWDED = 64       # a test of more than one row in this many reads a column
    SHORT = 1024       # up to this many rows, a column is cheap to fetch whole
    CACHED = 1 << 18   # up to this many values, a table stays in the nearer caches


cdef Strided strided(const float[:, :] X):
    cdef Py_ssize_t size = sizeof(float)
    return Strided(&X[0, 0], X.strides[0] // size, X.strides[1] // size)


@cython.final
cdef class Table:
    """An aligned float32 array or a canonical CSR matrix, laid out for the kernels. Threads share it.

    A long dense table comes reordered: row i of `X` is the caller's row `origins[i]`. Kernels number
    rows as they are stored, and translate what they take from the caller and what they give back.
    `columns` is `by_columns(X)`, if that is at hand.
    """

    def __init__(self, X, bint has_nan, origins, columns=None):
        self.n_rows, self.n_features = X.shape
        require_some("rows", self.n_rows)
        require_some("features", self.n_features)
        self.n_stored = X.size
        self.has_nan = has_nan
        self.reordered = origins is not None
        self.matrix.use_avx2 = avx2_is_chosen()
        self.origins = self.places = np.arange(self.n_rows, dtype=np.int32)
        if self.reordered:
            require_size("origins of rows", len(origins), self.n_rows)
            if not 0 <= origins.min() <= origins.max() < self.n_rows:
                raise ValueError("The origin of a row lies outside the table.")
            places = np.zeros_like(origins)
            places[origins] = self.origins
            self.origins, self.places = origins, places
        if isinstance(X, np.ndarray):
            self.load_dense(X, by_columns(X) if columns is None else columns)
        else:
            self.load_sparse(X)

    def __reduce__(self):
        """The arrays as they are laid out, and the same objects each time: joblib then writes each once."""
        if not isinstance(self.X, np.ndarray):
            return Table, (self.X, self.has_nan, None)
        if self.reordered:
            return Table, (self.X, self.has_nan, self.origins.base, self.owner)
        if self.matrix.narrow:
            return Table, (self.X, self.has_nan, None, self.owner)
        return from_columns, (self.owner, self.n_rows, self.has_nan)

    def take(self, rows):
        """A copy of some of the caller's rows."""
        return self.X[np.asarray(self.places)[rows]]

    def copy(self):
        """A dense table's copy, which may be written to."""
        return Table(np.array(self.X, order="C"), self.has_nan, self.origins.base if self.reordered else None)

    def write_ranks(
        self, Table source not None, const int64_t[::1] level_starts not None,
        const uint16_t[::1] ranks not None,
    ):
        """In a copy of `source`, replace each level by its rank in one tree."""
        require_size("rows", source.n_rows, self.n_rows)
        require_size("features", source.n_features, self.n_features)
        require_size("starts of levels", level_starts.shape[0], self.n_features + 1)
        cdef const float[:, :] levels = source.owner
        cdef float[:, :] by_column = self.owner, by_row = self.X
        cdef Py_ssize_t feature, row, first, n_levels
        cdef bint are_in_range = True
        for feature in range(self.n_features):
            first = level_starts[feature]
            require_within("as the start of some levels", first, 0, level_starts[feature + 1])
            require_within("ranks of levels", level_starts[feature + 1], 0, ranks.shape[0])
        with nogil:
            for feature in range(self.n_features):
                first = level_starts[feature]
                n_levels = level_starts[feature + 1] - first
                for row in range(self.n_rows if n_levels else 0):
                    if not 0 <= levels[feature, row] < n_levels:
                        are_in_range = False
                        break
                    by_column[feature, row] = ranks[first + <Py_ssize_t>levels[feature, row]]
                    by_row[row, feature] = by_column[feature, row]
        if not are_in_range:
            raise ValueError("The kernels were given a level that is out of range.")

    cdef load_dense(self, X, columns):
        cdef bint narrow = LEAST_WIDTH <= self.n_features <= NARROW
        column_major = columns.T[:self.n_rows]
        require_size("rows in each column", column_major.shape[0], self.n_rows)
        require_size("columns", column_major.shape[1], self.n_features)
        self.owner = columns
        self.X = np.ascontiguousarray(X) if narrow or self.reordered else column_major
        self.matrix.many = self.matrix.few = strided(column_major)
        if self.reordered:
            self.matrix.few, self.matrix.crowd = strided(self.X), <int32_t>(self.n_rows // CROWDED)
        if self.n_rows <= SHORT and self.n_stored > CACHED:
            self.matrix.n_lines = (self.n_rows + LINE_FLOATS - 1) // LINE_FLOATS
        if narrow:
            self.matrix.whole_rows, self.matrix.narrow = strided(self.X).data, self.n_features

    cdef load_sparse(self, X):
        cdef const float[::1] data
        cdef const int64_t[::1] indptr
        cdef const int32_t[::1] indices
        self.X = X
        self.owner = X.data, np.asarray(X.indptr, np.int64), np.asarray(X.indices, np.int32)
        data, indptr, indices = self.owner
        require_size("bounds of sparse rows", indptr.shape[0], self.n_rows + 1)
        require_size("columns of sparse entries", indices.shape[0], data.shape[0])
        require_within("sparse entries", indptr[self.n_rows], 0, data.shape[0])
        self.matrix.indptr = &indptr[0]
        if data.shape[0]:
            self.matrix.entries, self.matrix.indices = &data[0], &indices[0]


def from_columns(columns, n_rows, has_nan):
    """A table that is kept by columns alone."""
    return Table(columns.T[:n_rows], has_nan, None, columns)
