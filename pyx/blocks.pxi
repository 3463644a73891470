# Finishing a small projected cell with bit masks.
#
# Invariant: after each level, `cells[q]` is the set of in-bag rows that have answered every test on
# the paths of query q as it did, and `answers[q]` is the last such set that was not empty. A node is
# visited once for the whole block, with the set of queries that reach it.

cdef enum:
    SLOTS = 64  # columns that a block keeps at hand

cdef struct Visit:
    int32_t node
    uint32_t reach   # the queries that come to this node

cdef struct Block:
    int32_t rows[2 * LANES]           # in-bag rows, then queries; each half padded with valid rows
    int n_inbag, n_queries
    uint32_t cells[LANES]
    uint32_t answers[LANES]           # 0 until a level ends with a cell that is not empty
    int32_t tests[SLOTS]              # which test each slot serves; -1 for none
    float columns[SLOTS][2 * LANES]   # the values that it reads, for `rows`


cdef inline uint32_t first_lanes(int count) noexcept nogil:
    return (~<uint32_t>0) >> (LANES - count)


cdef inline void load_block(
    Block *block, const Matrix *X, const int32_t *inbag, const int32_t *queries, Span span
) noexcept nogil:
    """Start from one cell. Both row arrays can be read LANES entries past any cell's start."""
    cdef int i
    block.n_inbag, block.n_queries = span.n_inbag, span.n_queries
    memcpy(block.rows, inbag + span.inbag, LANES * sizeof(int32_t))
    memcpy(block.rows + LANES, queries + span.query, LANES * sizeof(int32_t))
    memset(block.tests, 0xFF, sizeof(block.tests))
    if gather_all(X, block.rows, span.n_inbag, block.columns[0], 2 * LANES):
        gather_all(X, block.rows + LANES, span.n_queries, block.columns[0] + LANES, 2 * LANES)
        for i in range(LANES):
            block.tests[i] = 2 * i
    for i in range(LANES):
        block.cells[i] = first_lanes(span.n_inbag)
        block.answers[i] = 0


cdef inline const float *column_for(Block *block, const Matrix *X, int32_t test) noexcept nogil:
    cdef int slot = (test >> 1) & (SLOTS - 1)
    if block.tests[slot] != test:
        block.tests[slot] = test
        gather(X, block.rows, block.n_inbag, test, block.columns[slot])
        gather(X, block.rows + LANES, block.n_queries, test, block.columns[slot] + LANES)
    return block.columns[slot]


cdef inline Visit *push(Visit *tail, int32_t child, uint32_t reach) noexcept nogil:
    """Queue a child unless it is a leaf or nobody comes. Always writes, so as not to branch."""
    tail.node, tail.reach = child, reach
    return tail + ((child >= 0) & (reach != 0))


cdef Py_ssize_t refine_block(
    Block *block, const Matrix *X, const Node *nodes, const uint8_t *dropped,
    Visit *queue, Py_ssize_t n_this_level, Py_ssize_t n_queued,
) noexcept nogil:
    """Refine until no cell can change, and return the number of nodes visited.

    `queue` holds what remains of the current level, then what is known of the next.
    """
    cdef Visit *head = queue
    cdef Visit *level_end = queue + n_this_level
    cdef Visit *tail = queue + n_queued
    cdef Visit *tests
    cdef Visit *tests_end
    cdef const Node *node
    cdef uint32_t reach, both_ways, passed, unsettled = first_lanes(block.n_queries)
    while True:
        # Pass through the splits on dropped features, and keep the other nodes.
        tests = tests_end = head
        while head != level_end:
            node, reach = &nodes[head.node], head.reach & unsettled
            both_ways = reach & -<uint32_t>dropped[node.test >> 1]
            tail = push(push(tail, node.child[0], both_ways), node.child[1], both_ways)
            tests_end = push(tests_end, head.node, reach & ~both_ways)
            head += 1
        while tests != tests_end:
            node, reach = &nodes[tests.node], tests.reach
            passed = split_lanes(column_for(block, X, node.test), node.threshold, reach, block.cells)
            tail = push(push(tail, node.child[0], reach & passed), node.child[1], reach & ~passed)
            tests += 1
        unsettled &= close_level(block.cells, block.answers)
        if unsettled == 0 or head == tail:
            return tail - queue
        level_end = tail


cdef inline double scalar_mean(uint32_t mask, const int32_t *rows, const double *payload) noexcept nogil:
    """The mean of one target over a mask of rows.

    Most cells end with very few rows. Adding them four at a time, absent ones times 0, spares a
    branch that the processor cannot predict.
    """
    cdef double weight = 0, total = 0, present
    cdef const double *line
    cdef uint32_t whole = mask
    cdef int _i
    while mask:
        for _i in range(4):
            present = mask != 0
            line = payload + 2 * <Py_ssize_t>rows[lowest_bit(mask | whole & -<uint32_t>(mask == 0))]
            weight += present * line[0]
            total += present * line[1]
            mask &= mask - 1
    return total / weight
