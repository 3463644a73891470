# Finding the best cut of a node.

cimport cython
from libc.stdint cimport int32_t, uint64_t

from sobolmda._kernels.codes cimport Codes
from sobolmda._kernels.nodes cimport Payload, Reader, Stretch
from sobolmda._kernels.targets cimport Targets
from sobolmda._kernels.workspace cimport Workspace


cdef extern from "cuts.h" nogil:
    enum: FEW_ROWS
    enum: NO_CODE
    const float NO_GAIN
    ctypedef struct FewRows:
        float shares[FEW_ROWS]
        float deviations[FEW_ROWS]
        int count, least
    float best_of_few(bint use_avx2, const FewRows *node, const int32_t *codes, int *winner)
    void code_range(bint use_avx2, const int32_t *codes, Py_ssize_t count, int32_t *low, int32_t *high)
    void to_bins(bint use_avx2, int32_t *codes, Py_ssize_t count, int32_t low, unsigned scale, int32_t last)
    void find_gap(bint use_avx2, const int32_t *codes, Py_ssize_t count, int32_t last,
                  int32_t *below, int32_t *above, bint *has_zero)
    uint64_t find_sides(bint use_avx2, const int32_t *codes, int count, int32_t first, int32_t last)

cdef enum:
    MOST_BINS = 256

cdef struct Cut:
    double gain          # NO_GAIN if there is no cut
    int32_t feature
    int32_t last         # the greatest code that goes left
    bint missing_left

cdef struct Bins:        # how the codes of one feature are binned at a node
    int32_t low          # the least code
    int32_t count        # of bins; missing values are in one more
    unsigned scale       # bins for 2**16 codes; 0 if there are two bins, on either side of `last`
    int32_t last


@cython.final
cdef class Cutter:
    cdef Codes table
    cdef Targets targets
    cdef Workspace workspace
    cdef Py_ssize_t n_tried, least   # features at a node, and rows in a leaf
    cdef bint is_random, use_avx2, looks_ahead
    cdef Py_ssize_t line             # a line of sums is a weight, then a sum for each target column
    cdef uint64_t state              # of the random numbers
    cdef Reader reader
    cdef int32_t *features           # those that are known to be constant in the node come first
    cdef double *histogram           # (bin, line); all 0 between two features
    cdef double *means               # of the node
    cdef double *running             # a line
    cdef int32_t counts[MOST_BINS + 1]     # of rows in each bin; all 0 between two features
    cdef int32_t occupied[MOST_BINS + 1]

    # The node.
    cdef Stretch stretch
    cdef const Payload *payloads
    cdef const double *totals        # its line of sums
    cdef FewRows few
    cdef Cut best

    cdef int prepare(self) except -1 nogil
    cdef int32_t find(
        self, Stretch stretch, const Payload *payloads, const double *totals, int32_t n_constant
    ) except -1 nogil
    cdef inline void offer(
        self, double gain, int32_t feature, int32_t last, bint missing_left
    ) noexcept nogil
    cdef inline bint try_feature(self, int32_t feature, bint has_few) noexcept nogil
    cdef inline bint try_all_pairs(self, int32_t feature) noexcept nogil
    cdef void try_one_cut(self, int32_t feature, int32_t last) noexcept nogil
    cdef Bins choose_bins(self, int32_t feature, int32_t low, int32_t high) noexcept nogil
    cdef void fill_bins(self, const int32_t *hits, int32_t count) noexcept nogil
    cdef void fill_bin_of_zeros(self, int32_t zero_bin, int32_t n_bins, int32_t n_zeros) noexcept nogil
    cdef void try_bins(self, int32_t feature, Bins bins) noexcept nogil
    cdef double scan(self, Py_ssize_t n_occupied, int32_t missing_bin, int32_t *winner) noexcept nogil
