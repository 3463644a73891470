"""Projected-CART (the paper's Algorithm 3), a cell at a time.

Invariant: the rows of a cell have met the same nodes and answered them alike, so they share one
frontier. The frontier is a stretch of `queue`. Refining a cell only appends to the queue, so a
cell that waits on the stack finds its own stretch intact. Nothing recurses.
"""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport int32_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from sobolmda._kernels.blocks cimport Block, Visit, first_bits, load_block, refine_block, scalar_mean
from sobolmda._kernels.jobs cimport TreeKernel, note_prediction
from sobolmda._kernels.traversal cimport Node, Span, mean_of, split_span
from sobolmda._kernels.vector cimport LANES, ROWS, lowest_bit, prefetch
from sobolmda._kernels.workspace cimport beat


cdef enum:
    CACHED_PAYLOAD = 1 << 14   # up to this many numbers, a tree's payload stays in the nearest caches
    VISIT_COST = 8             # a block's visit to a node counts as this many row visits


@cython.final
cdef class Projection(TreeKernel):
    """Predicts each query by the mean of its cell in the tree projected along a group."""

    cdef int prepare(self) except -1 nogil:
        cdef Py_ssize_t i, test, n_splits = self.tree.n_splits + 2, n_levels = self.tree.max_depth + 2
        cdef Py_ssize_t n_inbag = self.tree.spans[0].n_inbag, n_queries = self.tree.spans[0].n_queries
        self.inbag = self.workspace.take_rows(n_inbag)
        self.queries = self.workspace.take_rows(n_queries)
        self.queue = <int32_t *>self.workspace.take(n_splits, sizeof(int32_t))
        self.visits = <Visit *>self.workspace.take(n_splits, sizeof(Visit))
        self.stack = <Waiting *>self.workspace.take(n_splits, sizeof(Waiting))
        self.levels = <Level *>self.workspace.take(n_levels, sizeof(Level))
        self.means = <double *>self.workspace.take((n_levels + 1) * self.tree.width, sizeof(double))
        self.bounds = <float *>self.workspace.take(4 * self.tree.table.n_features, sizeof(float))
        self.trail = <Bound *>self.workspace.take(n_splits, sizeof(Bound))
        self.block = <Block *>self.workspace.take(1, sizeof(Block))
        memset(self.block, 0, sizeof(Block))
        for i in range(self.tree.n_splits):  # only the tests in use, so that p costs nothing
            test = self.tree.nodes[self.tree.splits[i]].test
            self.bounds[2 * test] = self.bounds[2 * test + 1] = NAN
        return 0

    cdef int run_job(self, int32_t node) except -1 nogil:
        cdef Span span = self.tree.spans[node]
        cdef Cell cell = Cell(Span(0, span.n_inbag, 0, span.n_queries), 0, 1, 1, 0, 0)
        cdef Waiting *top = self.stack
        if span.n_inbag == 0:
            return 0  # these queries had already fallen back on an ancestor
        memcpy(self.inbag, self.tree.inbag + span.inbag, span.n_inbag * sizeof(int32_t))
        memcpy(self.queries, self.tree.queries + span.query, span.n_queries * sizeof(int32_t))
        self.queue[0] = node
        self.levels[0] = Level(0, span.n_inbag, False)
        while True:
            top = self.refine(&cell, top)
            if top == self.stack:
                self.loosen(0)
                return 0
            top -= 1
            cell = top.cell
            self.loosen(cell.n_bounds)
            self.follow(&cell, &self.tree.nodes[top.node], 1)

    cdef Waiting *refine(self, Cell *cell, Waiting *top) except NULL nogil:
        """Refine a cell until it is answered, stacking the parts that split off."""
        cdef const Node *node
        cdef int32_t index
        cdef Span passed, failed
        while True:
            if cell.rows.n_inbag == 0:
                self.answer_all(cell)
                return top
            if cell.head == cell.level_end:
                cell.level += 1
                cell.level_end = cell.tail
                self.levels[cell.level] = Level(cell.rows.inbag, cell.rows.n_inbag, False)
                if cell.head == cell.tail or cell.rows.n_inbag == 1:
                    self.answer_all(cell)
                    return top
            if cell.rows.n_inbag <= ROWS and cell.rows.n_queries <= LANES:
                self.answer_by_block(cell)
                return top

            index = self.queue[cell.head]
            node = &self.tree.nodes[index]
            cell.head += 1
            if self.dropped[node.test >> 1]:
                self.enqueue(cell, node.child[0])
                self.enqueue(cell, node.child[1])
            elif node.threshold >= self.bounds[2 * node.test]:
                self.enqueue(cell, node.child[0])
            elif node.threshold <= self.bounds[2 * node.test + 1]:
                self.enqueue(cell, node.child[1])
            else:
                beat(self.workspace, cell.rows.n_inbag + cell.rows.n_queries)
                split_span(&self.tree.table.matrix, node, cell.rows, self.inbag, self.queries,
                           self.tree.spare, &passed, &failed)
                if passed.n_queries and failed.n_queries:
                    top.cell, top.node = cell[0], index
                    top.cell.rows, top.cell.n_bounds = failed, self.n_bounds
                    top += 1
                cell.rows = passed if passed.n_queries else failed
                self.follow(cell, node, passed.n_queries == 0)

    cdef inline void enqueue(self, Cell *cell, int32_t child) noexcept nogil:
        self.queue[cell.tail] = child
        cell.tail += child >= 0

    cdef inline void follow(self, Cell *cell, const Node *node, int side) noexcept nogil:
        """Note that all rows of a cell took one side of a node."""
        cdef int32_t entry = 2 * node.test + side
        self.trail[self.n_bounds] = Bound(entry, self.bounds[entry])
        self.n_bounds += 1
        self.bounds[entry] = node.threshold
        self.enqueue(cell, node.child[side])

    cdef inline void loosen(self, int32_t n_bounds) noexcept nogil:
        while self.n_bounds > n_bounds:
            self.n_bounds -= 1
            self.bounds[self.trail[self.n_bounds].entry] = self.trail[self.n_bounds].before

    cdef inline const double *level_mean(self, int32_t level) noexcept nogil:
        cdef double *mean = self.means + level * self.tree.width
        if not self.levels[level].has_mean:
            self.levels[level].has_mean = True
            mean_of(self.tree, self.inbag + self.levels[level].inbag, self.levels[level].n_inbag, mean)
        return mean

    cdef void answer_all(self, const Cell *cell) noexcept nogil:
        """Give every query the mean of the cell that began the current level."""
        cdef const double *mean = self.level_mean(cell.level)
        cdef int32_t q
        for q in range(cell.rows.query, cell.rows.query + cell.rows.n_queries):
            note_prediction(self, self.queries[q], mean)

    cdef int answer_by_block(self, const Cell *cell) except -1 nogil:
        cdef Block *block = self.block
        cdef Py_ssize_t i, n_visits, line = 1 + self.tree.width
        cdef uint64_t answer
        load_block(block, &self.tree.table.matrix, self.inbag, self.queries, cell.rows)
        if self.tree.table.n_rows * line > CACHED_PAYLOAD:
            for i in range(block.n_inbag):
                prefetch(self.tree.payload + block.rows[i] * line)
            for i in range(block.n_queries):
                prefetch(self.tree.payload + block.rows[ROWS + i] * line)
        for i in range(cell.tail - cell.head):
            self.visits[i] = Visit(self.queue[cell.head + i], <uint32_t>first_bits(block.n_queries))
        n_visits = refine_block(block, &self.tree.table.matrix, self.tree.nodes, self.dropped,
                                self.visits, cell.level_end - cell.head, cell.tail - cell.head)
        for i in range(block.n_queries):
            answer = block.answers[i] | <uint64_t>block.answers[LANES + i] << 32
            if answer == 0:
                note_prediction(self, block.rows[ROWS + i], self.level_mean(cell.level))
            else:
                note_prediction(self, block.rows[ROWS + i], self.mask_mean(answer, cell.level + 1))
        return beat(self.workspace, VISIT_COST * n_visits)

    cdef inline const double *mask_mean(self, uint64_t mask, int32_t free_line) noexcept nogil:
        cdef double *mean = self.means + free_line * self.tree.width
        cdef int32_t members[ROWS]
        cdef int count = 0
        if self.tree.width == 1:
            mean[0] = scalar_mean(mask, self.block.rows, self.tree.payload)
            return mean
        while mask:
            members[count] = self.block.rows[lowest_bit(mask)]
            count += 1
            mask &= mask - 1
        mean_of(self.tree, members, count, mean)
        return mean
