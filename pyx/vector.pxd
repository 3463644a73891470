# The vector primitives, which the C headers define.

from libc.stdint cimport int32_t, uint32_t, uint64_t
from libc.string cimport memcpy


cdef extern from "vector.h" nogil:
    bint has_avx2()
    void prefetch(const void *address)
    int lowest_bit(uint64_t mask)

cdef extern from "rows.h" nogil:
    Py_ssize_t partition_dense(bint use_avx2, const float *column, Py_ssize_t step, float threshold,
                               int32_t *rows, Py_ssize_t count, int32_t *spare)
    void gather_dense(bint use_avx2, const float *column, Py_ssize_t step,
                      const int32_t *rows, int count, float *values)
    void transpose_rows(bint use_avx2, const float *data, Py_ssize_t step, int width,
                        const int32_t *rows, int count, float *columns, Py_ssize_t pitch)

cdef extern from "lanes.h" nogil:
    enum: LANES
    enum: ROWS
    uint32_t split_lanes(bint use_avx2, const float *column, float threshold, uint32_t reach, uint32_t *cells)
    uint32_t close_level(bint use_avx2, const uint32_t *cells, uint32_t *answers)

cdef enum:
    LINE_BYTES = 64    # the size of a cache line
    LINE_FLOATS = 16
    LEAST_WIDTH = 4    # of the rows that `transpose_rows` can copy


cdef bint avx2_is_chosen() noexcept nogil


cdef inline float round_down(double threshold) noexcept nogil:
    """The largest float32 that is at most `threshold`, which is how the primitives take it."""
    cdef float rounded = <float>threshold
    cdef int32_t bits
    memcpy(&bits, &rounded, sizeof(float))
    bits -= (rounded > threshold) * (1 if bits >= 0 else -1)  # a step down, without a branch
    memcpy(&rounded, &bits, sizeof(float))
    return rounded
