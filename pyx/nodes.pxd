# The rows of a node that is being grown, and reading their codes.
#
# Invariant: a node owns a stretch of the tree's array of rows. For a sparse table, `places` says where
# each row now stands in that array.

from libc.stdint cimport int32_t, int64_t, uint16_t

from sobolmda._kernels.codes cimport Codes, count_levels
from sobolmda._kernels.vector cimport prefetch


cdef enum:
    SEARCH_COST = 16   # looking a row up in a sparse column costs as much as passing this many entries
    LINE_CODES = 32    # in a cache line
    MOST_LINES = 32    # that are asked for at once

cdef struct Payload:   # of an in-bag row; it moves with the row
    double weight
    double value       # of the first output: the weight times its number, or its class

cdef struct Stretch:
    const int32_t *rows
    int32_t start      # in the tree's array
    int32_t count

cdef struct Reader:    # one tree's view of the table
    const uint16_t *ranks    # of all levels
    int32_t *places
    int32_t *codes           # what was read last
    int32_t *hits            # sparse: where each of those codes stands in the stretch


cdef inline int64_t find_entry(Codes table, Py_ssize_t feature, int32_t row) noexcept nogil:
    """Where a sparse column that is not empty stores a row; -1 if it does not."""
    cdef int64_t first = table.starts[feature], count = table.starts[feature + 1] - first, half
    while count > 1:
        half = count >> 1
        first += half * (table.rows[first + half] <= row)
        count -= half
    return first if table.rows[first] == row else -1


cdef inline int32_t read_stored(
    Codes table, const Reader *reader, Stretch stretch, Py_ssize_t feature
) noexcept nogil:
    """Read the codes that a sparse column stores for these rows, and count them."""
    cdef int64_t entry, first = table.starts[feature], end = table.starts[feature + 1]
    cdef int32_t i, n_hits = 0
    if end - first > SEARCH_COST * <int64_t>stretch.count:
        for i in range(stretch.count):
            entry = find_entry(table, feature, stretch.rows[i])
            reader.hits[n_hits] = i
            reader.codes[n_hits] = table.codes[max(entry, 0)]
            n_hits += entry >= 0
        return n_hits
    for entry in range(first, end):
        i = reader.places[table.rows[entry]] - stretch.start
        reader.hits[n_hits] = i
        reader.codes[n_hits] = table.codes[entry]
        n_hits += <size_t>i < <size_t>stretch.count
    return n_hits


cdef inline void add_zeros(
    Codes table, const Reader *reader, int32_t count, int32_t n_hits, Py_ssize_t feature
) noexcept nogil:
    """After `read_stored`, give every row its code."""
    cdef int32_t i
    cdef int32_t *stored = reader.hits + n_hits
    cdef int32_t zero_code = table.zero_codes[feature]
    for i in range(n_hits):
        stored[i] = reader.codes[i]
    for i in range(count):
        reader.codes[i] = zero_code
    for i in range(n_hits):
        reader.codes[reader.hits[i]] = stored[i]


cdef inline void expect_codes(Codes table, Stretch stretch, Py_ssize_t feature) noexcept nogil:
    """Ask for the codes of a dense column, if they lie in few cache lines."""
    cdef const uint16_t *column = &table.codes[feature * table.n_rows]
    cdef Py_ssize_t i, n_lines = table.n_rows // LINE_CODES + 1
    if stretch.count < min(n_lines, MOST_LINES):
        for i in range(stretch.count):
            prefetch(column + stretch.rows[i])
    elif n_lines <= MOST_LINES:
        for i in range(n_lines):
            prefetch(column + i * LINE_CODES)


cdef inline void read_codes(
    Codes table, const Reader *reader, Stretch stretch, Py_ssize_t feature
) noexcept nogil:
    """Read each row's code, or the rank of its level."""
    cdef const uint16_t *column
    cdef const uint16_t *ranks
    cdef int32_t *codes = reader.codes
    cdef Py_ssize_t i
    if table.is_sparse:
        add_zeros(table, reader, stretch.count, read_stored(table, reader, stretch, feature), feature)
        return
    column = &table.codes[feature * table.n_rows]
    if table.has_labels and count_levels(table, feature):
        ranks = reader.ranks + table.level_starts[feature]
        for i in range(stretch.count):
            codes[i] = ranks[column[stretch.rows[i]]]
    else:
        for i in range(stretch.count):
            codes[i] = column[stretch.rows[i]]
