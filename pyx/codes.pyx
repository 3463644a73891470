"""The table that trees are grown on. codes.pxd says what a code is.

A column is coded from its sorted *keys*. A key holds a value in its upper half, as an integer of the
same order, and its row in the lower half. So one sort of integers orders the rows.
"""

cimport cython
from libc.math cimport NAN, isnan
from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from sobolmda._kernels.shapes cimport require_size, require_some, require_within

import numpy as np


cdef enum:
    EXACT_TAIL = 4096   # so many of the least and of the greatest values never share a code
    EXTRA_VALUES = 2    # of a column, beside the stored ones: NaN, and a sparse column's 0
    HALF_BITS = 32      # of a key
    SHORT_DIGIT = 8     # bits that one pass of the sort orders, in a short column
    LONG_DIGIT = 11     # and in a long one

cdef int64_t HALF_KEY = 1LL << HALF_BITS
cdef uint64_t SIGN = 1ULL << 63


cdef inline int32_t flip(int32_t bits) noexcept nogil:
    """From a float's bits to an integer of the same order, and back."""
    return bits ^ ((bits >> 31) & INT32_MAX)


cdef inline int64_t make_key(float value, Py_ssize_t row) noexcept nogil:
    cdef int32_t bits
    value += 0  # makes 0 of -0
    memcpy(&bits, &value, sizeof(float))
    return (INT32_MAX if isnan(value) else flip(bits)) * HALF_KEY + row


cdef inline float value_in(int64_t key) noexcept nogil:
    cdef int32_t bits = flip(<int32_t>(key >> HALF_BITS))
    cdef float value
    memcpy(&value, &bits, sizeof(float))
    return value


cdef int64_t *sort_keys(int64_t *keys, int64_t *spare, Py_ssize_t count) noexcept nogil:
    """A radix sort by value. Returns whichever of the two arrays then holds the keys."""
    cdef int bits = LONG_DIGIT if count > (1 << LONG_DIGIT) else SHORT_DIGIT
    cdef int shift = HALF_BITS
    cdef uint32_t places[1 << LONG_DIGIT]
    cdef uint32_t size, place, mask = (1 << bits) - 1
    cdef Py_ssize_t i, digit
    while shift < 2 * HALF_BITS:
        memset(places, 0, (mask + 1) * sizeof(uint32_t))
        for i in range(count):
            places[(<uint64_t>keys[i] ^ SIGN) >> shift & mask] += 1
        place = 0
        for digit in range(mask + 1):
            size = places[digit]
            places[digit] = place
            place += size
        for i in range(count):
            digit = (<uint64_t>keys[i] ^ SIGN) >> shift & mask
            spare[places[digit]] = keys[i]
            places[digit] += 1
        keys, spare = spare, keys
        shift += bits
    return keys


cdef inline Py_ssize_t code_of(Py_ssize_t rank, Py_ssize_t n_distinct) noexcept nogil:
    """The code of a rank. Where there are too few codes, the middle ranks share them evenly."""
    cdef double share
    if n_distinct <= LAST_CODE or rank <= EXACT_TAIL:
        return rank
    if rank > n_distinct - EXACT_TAIL:
        return LAST_CODE - (n_distinct - rank)
    share = <double>(LAST_CODE - 2 * EXACT_TAIL) / (n_distinct - 2 * EXACT_TAIL)
    return EXACT_TAIL + 1 + <Py_ssize_t>((rank - EXACT_TAIL - 1) * share)


@cython.final
cdef class Codes:
    """A table of codes, to be filled before any tree is grown. Threads share it.

    `n_levels` has a count for each column, which is 0 for numbers. A sparse table is given as the
    canonical CSC matrix `sparse`, and is filled at once.
    """

    def __init__(self, Py_ssize_t n_rows, n_levels, sparse=None):
        n_features = len(n_levels)
        require_within("rows", n_rows, 1, INT32_MAX)
        require_some("features", n_features)
        require_within("levels", n_levels.min(), 0, LAST_CODE)
        require_within("levels", n_levels.max(), 0, LAST_CODE if sparse is None else 0)
        starts = n_rows * np.arange(n_features + 1, dtype=np.int64)
        rows = None
        if sparse is not None:
            require_size("sparse rows", sparse.shape[0], n_rows)
            require_size("sparse columns", sparse.shape[1], n_features)
            sparse.check_format()
            starts = sparse.indptr.astype(np.int64)
            rows = np.append(sparse.indices, 0).astype(np.int32)  # no buffer is empty
        n_values = np.where(n_levels > 0, n_levels, np.minimum(np.diff(starts), LAST_CODE)) + EXTRA_VALUES
        self.attach(dict(
            n_rows=n_rows, starts=starts, rows=rows, codes=np.zeros(starts[n_features] + 1, np.uint16),
            zero_codes=np.zeros(n_features, np.uint16), values=np.zeros(n_values.sum(), np.float32),
            value_starts=np.append(0, n_values.cumsum()).astype(np.int64),
            n_distinct=np.zeros(n_features, np.int32), has_missing=np.zeros(n_features, np.uint8),
            level_starts=np.append(0, n_levels.cumsum()).astype(np.int64),
        ))
        if sparse is not None:
            fill_sparse(self, sparse.data)

    cdef attach(self, dict arrays):
        self.arrays = arrays
        self.n_rows = arrays["n_rows"]
        self.n_features = len(arrays["n_distinct"])
        self.is_sparse = arrays["rows"] is not None
        self.has_labels = arrays["level_starts"].any()
        self.codes = arrays["codes"]
        self.starts = arrays["starts"]
        self.rows = arrays["rows"]
        self.zero_codes = arrays["zero_codes"]
        self.values = arrays["values"]
        self.value_starts = arrays["value_starts"]
        self.n_distinct = arrays["n_distinct"]
        self.has_missing = arrays["has_missing"]
        self.level_starts = arrays["level_starts"]

    def __reduce__(self):
        return from_arrays, (self.arrays,)

    def fill(self, Py_ssize_t first, const float[:, :] block not None):
        """Code the dense columns from `first` on. Threads may fill different columns at once."""
        cdef Py_ssize_t j, row, width = block.shape[1]
        if self.is_sparse or not all(np.asarray(array).flags.writeable for array in self.arrays.values()):
            raise ValueError("The kernels can fill only a new, dense table.")
        require_size("rows", block.shape[0], self.n_rows)
        require_within("as the first column", first, 0, self.n_features - width)
        cdef int64_t[:, ::1] keys = np.empty((2, self.n_rows), np.int64)
        cdef const int64_t *ordered
        with nogil:
            for j in range(width):
                if count_levels(self, first + j):
                    copy_levels(self, first + j, block[:, j])
                    continue
                for row in range(self.n_rows):
                    keys[0, row] = make_key(block[row, j], row)
                ordered = sort_keys(&keys[0, 0], &keys[1, 0], self.n_rows)
                self.code_column(first + j, ordered, self.n_rows, self.n_rows)

    cdef void code_column(
        self, Py_ssize_t feature, const int64_t *keys, Py_ssize_t count, Py_ssize_t n_stored
    ) noexcept nogil:
        """A key whose row is `n_stored` stands for the zeros of a sparse column."""
        cdef uint16_t *codes = <uint16_t *>&self.codes[self.starts[feature]]
        cdef float *values = <float *>&self.values[self.value_starts[feature]]
        cdef Py_ssize_t i, code, row, rank = 0, n_distinct = 0
        values[MISSING] = NAN
        while count and keys[count - 1] >> HALF_BITS == INT32_MAX:
            count -= 1
            codes[<uint32_t>keys[count]] = MISSING
            (<uint8_t *>&self.has_missing[0])[feature] = True
        for i in range(count):
            n_distinct += i == 0 or keys[i] >> HALF_BITS != keys[i - 1] >> HALF_BITS
        (<int32_t *>&self.n_distinct[0])[feature] = <int32_t>n_distinct
        for i in range(count):
            rank += i == 0 or keys[i] >> HALF_BITS != keys[i - 1] >> HALF_BITS
            code = code_of(rank, n_distinct)
            values[code] = value_in(keys[i])
            row = <uint32_t>keys[i]
            if row == n_stored:
                (<uint16_t *>&self.zero_codes[0])[feature] = <uint16_t>code
            else:
                codes[row] = <uint16_t>code


cdef int copy_levels(Codes table, Py_ssize_t feature, const float[:] levels) except -1 nogil:
    """A column of labels keeps its levels. The value of a rank is that rank."""
    cdef Py_ssize_t row, rank, n_levels = count_levels(table, feature)
    cdef uint16_t *codes = <uint16_t *>&table.codes[table.starts[feature]]
    cdef float *values = <float *>&table.values[table.value_starts[feature]]
    for rank in range(n_levels + 1):
        values[rank] = rank
    for row in range(table.n_rows):
        if not 0 <= levels[row] < n_levels:
            with gil:
                raise ValueError("The kernels were given a level that is out of range.")
        codes[row] = <uint16_t>levels[row]
    return 0


cdef fill_sparse(Codes table, const float[::1] entries):
    cdef int64_t[:, ::1] keys = np.empty((2, np.diff(table.arrays["starts"]).max() + 1), np.int64)
    cdef Py_ssize_t feature, i, n_stored, count
    with nogil:
        for feature in range(table.n_features):
            n_stored = table.starts[feature + 1] - table.starts[feature]
            for i in range(n_stored):
                keys[0, i] = make_key(entries[table.starts[feature] + i], i)
            keys[0, n_stored] = make_key(0, n_stored)
            count = n_stored + (n_stored < table.n_rows)
            table.code_column(feature, sort_keys(&keys[0, 0], &keys[1, 0], count), count, n_stored)


def from_arrays(dict arrays):
    """A table that was pickled."""
    cdef Codes table = Codes.__new__(Codes)
    table.attach(arrays)
    return table
