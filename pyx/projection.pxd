# Projected-CART, a cell at a time.

from libc.stdint cimport int32_t, uint64_t

from sobolmda._kernels.blocks cimport Block, Visit
from sobolmda._kernels.jobs cimport TreeKernel
from sobolmda._kernels.traversal cimport Node, Span


cdef struct Cell:
    Span rows
    int32_t head        # queue[head:level_end]: nodes of this level that are still to apply
    int32_t level_end   # queue[level_end:tail]: nodes of the next level
    int32_t tail
    int32_t level       # levels completed since the job's node
    int32_t n_bounds    # entries of `trail` that hold for this cell

cdef struct Waiting:
    Cell cell           # the rows that failed a test
    int32_t node        # whose test it was

cdef struct Level:
    int32_t inbag, n_inbag   # the cell as it was when the level began
    bint has_mean            # its mean is computed when a query first needs it

cdef struct Bound:
    int32_t entry   # which entry of `bounds` was tightened
    float before    # and what it was


cdef class Projection(TreeKernel):
    cdef int32_t *inbag       # the job's rows, reordered as its cells split
    cdef int32_t *queries
    cdef int32_t *queue
    cdef Visit *visits        # the queue of a block
    cdef Waiting *stack
    cdef Level *levels
    cdef double *means        # (level, width), then one line for a block's answer
    cdef float *bounds        # per test: all rows pass from this threshold up; all fail up to this
    cdef Bound *trail         # how to undo the changes to `bounds`
    cdef int32_t n_bounds
    cdef Block *block

    cdef int prepare(self) except -1 nogil
    cdef int run_job(self, int32_t node) except -1 nogil
    cdef Waiting *refine(self, Cell *cell, Waiting *top) except NULL nogil
    cdef inline void enqueue(self, Cell *cell, int32_t child) noexcept nogil
    cdef inline void follow(self, Cell *cell, const Node *node, int side) noexcept nogil
    cdef inline void loosen(self, int32_t n_bounds) noexcept nogil
    cdef inline const double *level_mean(self, int32_t level) noexcept nogil
    cdef void answer_all(self, const Cell *cell) noexcept nogil
    cdef int answer_by_block(self, const Cell *cell) except -1 nogil
    cdef inline const double *mask_mean(self, uint64_t mask, int32_t free_line) noexcept nogil
