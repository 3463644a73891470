# Finishing a small projected cell with bit masks.
#
# Invariant: after each level, a query's cell is the set of in-bag rows that have answered every test
# on its paths as it did, and its answer is the last such set that was not empty. A node is visited
# once for the whole block, with the set of queries that reach it.
#
# All of it is inlined into projection.pyx, so there is no blocks.pyx.

from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from sobolmda._kernels.table cimport NARROW, Matrix, gather, gather_all
from sobolmda._kernels.traversal cimport Node, Span
from sobolmda._kernels.vector cimport LANES, ROWS, close_level, lowest_bit, split_lanes


cdef enum:
    SLOTS = 64             # columns that a block keeps at hand
    PITCH = ROWS + LANES   # floats in each

cdef struct Visit:
    int32_t node
    uint32_t reach   # the queries that come to this node

cdef struct Block:
    float columns[SLOTS][PITCH]   # the values that a test reads, for `rows`
    uint32_t cells[2 * LANES]     # see lanes.h
    uint32_t answers[2 * LANES]   # 0 until a level ends with a cell that is not empty
    int32_t rows[PITCH]           # in-bag rows, then queries; each part padded with valid rows
    int32_t tests[SLOTS]          # which test each slot serves; -1 for none
    int n_inbag, n_queries


cdef inline uint64_t first_bits(int count) noexcept nogil:
    return (~<uint64_t>0) >> (64 - count)


cdef inline void load_block(
    Block *block, const Matrix *X, const int32_t *inbag, const int32_t *queries, Span span
) noexcept nogil:
    """Start from one cell. Both row arrays can be read ROWS entries past any cell's start."""
    cdef int i
    block.n_inbag, block.n_queries = span.n_inbag, span.n_queries
    memcpy(block.rows, inbag + span.inbag, ROWS * sizeof(int32_t))
    memcpy(block.rows + ROWS, queries + span.query, LANES * sizeof(int32_t))
    if gather_all(X, block.rows, span.n_inbag, block.columns[0], PITCH):
        gather_all(X, block.rows + ROWS, span.n_queries, block.columns[0] + ROWS, PITCH)
        for i in range(NARROW):
            block.tests[i] = 2 * i
    else:
        memset(block.tests, 0xFF, sizeof(block.tests))
    for i in range(LANES):
        block.cells[i] = <uint32_t>first_bits(span.n_inbag)
        block.cells[LANES + i] = <uint32_t>(first_bits(span.n_inbag) >> 32)
        block.answers[i] = block.answers[LANES + i] = 0


cdef inline const float *column_for(Block *block, const Matrix *X, int32_t test) noexcept nogil:
    cdef int slot = (test >> 1) & (SLOTS - 1)
    if block.tests[slot] != test:
        block.tests[slot] = test
        gather(X, block.rows, block.n_inbag, test, block.columns[slot])
        gather(X, block.rows + ROWS, block.n_queries, test, block.columns[slot] + ROWS)
    return block.columns[slot]


cdef inline Visit *push(Visit *tail, int32_t child, uint32_t reach) noexcept nogil:
    """Queue a child unless it is a leaf or nobody comes. Always writes, so as not to branch."""
    tail.node, tail.reach = child, reach
    return tail + ((child >= 0) & (reach != 0))


cdef inline Py_ssize_t refine_block(
    Block *block, const Matrix *X, const Node *nodes, const uint8_t *dropped,
    Visit *queue, Py_ssize_t n_this_level, Py_ssize_t n_queued,
) noexcept nogil:
    """Refine until no cell can change, and return the number of nodes visited.

    `queue` holds what remains of the current level, then what is known of the next. Where all columns
    are at hand, a split that tests no query is applied too: that is cheaper than a branch.
    """
    cdef Visit *head = queue
    cdef Visit *level_end = queue + n_this_level
    cdef Visit *tail = queue + n_queued
    cdef const Node *node
    cdef uint32_t reach, both_ways, passed = 0, unsettled = <uint32_t>first_bits(block.n_queries)
    while True:
        while head != level_end:
            node, reach = &nodes[head.node], head.reach & unsettled
            both_ways = -<uint32_t>dropped[node.test >> 1]
            if X.narrow or reach & ~both_ways:
                passed = split_lanes(X.use_avx2, column_for(block, X, node.test), node.threshold,
                                     reach & ~both_ways, block.cells)
            tail = push(tail, node.child[0], reach & (passed | both_ways))
            tail = push(tail, node.child[1], reach & (~passed | both_ways))
            head += 1
        unsettled &= close_level(X.use_avx2, block.cells, block.answers)
        if unsettled == 0 or head == tail:
            return tail - queue
        level_end = tail


cdef inline double scalar_mean(uint64_t mask, const int32_t *rows, const double *payload) noexcept nogil:
    """The mean of one target over a mask of rows.

    Most cells end with very few rows. Adding them three at a time, absent ones times 0, spares a
    branch that the processor cannot predict.
    """
    cdef double weight = 0, total = 0
    cdef double[2] factor = [0, 1]
    cdef const double *line
    cdef uint64_t whole = mask
    cdef int _i
    while mask:
        for _i in range(3):
            line = payload + 2 * <Py_ssize_t>rows[lowest_bit(mask | whole & -<uint64_t>(mask == 0))]
            weight += factor[mask != 0] * line[0]
            total += factor[mask != 0] * line[1]
            mask &= mask - 1
    return total / weight
