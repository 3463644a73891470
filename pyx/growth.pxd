# Growing one tree.

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint16_t

from sobolmda._kernels.bags cimport Bags
from sobolmda._kernels.codes cimport Codes
from sobolmda._kernels.cuts cimport Cut, Cutter
from sobolmda._kernels.nodes cimport Payload, Stretch
from sobolmda._kernels.targets cimport Targets
from sobolmda._kernels.workspace cimport Workspace


cdef struct Pending:             # a node that waits to be cut, or to become a leaf
    int32_t node, depth
    int32_t inbag, n_inbag       # its stretch of in-bag rows
    int32_t outside, n_outside   # and that of out-of-bag rows
    int32_t n_constant           # features that are known to be constant in it

cdef struct Gap:                 # what the in-bag rows showed as they were parted
    int32_t n_left
    int32_t below, above         # the greatest code that went left, and the least that went right
    bint has_missing


@cython.final
cdef class Grower:
    cdef Cutter cutter
    cdef Codes table
    cdef Targets targets
    cdef Bags bags
    cdef Workspace workspace
    cdef Py_ssize_t least_split, max_depth
    cdef bint follows_outside

    # The rest lives in the workspace, until that serves another tree.
    cdef int32_t *rows[2]        # a node at depth d has its rows in rows[d % 2]
    cdef Payload *payloads[2]
    cdef Pending *stack
    cdef double *totals          # a node's weight, then its sum of each target column
    cdef uint16_t *ranks
    cdef Py_ssize_t n_inbag, n_nodes, n_leaves
    cdef int32_t *child
    cdef int32_t *feature
    cdef float *threshold
    cdef uint8_t *missing_left
    cdef double *values          # (leaf, target column)
    cdef int32_t *leaf_of        # each row that is out of bag

    cdef int draw_rows(self) except -1 nogil
    cdef int rank_all_levels(self) except -1 nogil
    cdef int grow_nodes(self) except -1 nogil
    cdef inline void add_up(self, const int32_t *rows, const Payload *payloads, int32_t count) noexcept nogil
    cdef inline bint is_pure(self, Stretch stretch, const Payload *payloads) noexcept nogil
    cdef inline void make_leaf(self, Pending node) noexcept nogil
    cdef inline void split(self, Pending node, Cut cut, Pending *children) noexcept nogil
    cdef inline Gap part_inbag(self, Pending node, Cut cut) noexcept nogil
    cdef inline int32_t part_outside(self, Pending node, Cut cut) noexcept nogil
    cdef inline int32_t move_rows(
        self, Stretch stretch, Cut cut, int32_t *moved_rows, const Payload *payloads, Payload *moved_payloads
    ) noexcept nogil
    cdef inline float place_threshold(self, Gap gap, Cut *cut) noexcept nogil
    cdef inline Stretch stretch(self, Pending node, int32_t start, int32_t count) noexcept nogil
    cdef void note_places(self, Stretch stretch) noexcept nogil
