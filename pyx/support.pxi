# What every kernel needs: the C library and the vector primitives.

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, NAN, fabs, nextafterf
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

import numpy as np

cdef extern from "vector.h" nogil:
    bint use_avx2
    bint has_avx2()
    void prefetch(const void *address)
    int lowest_bit(uint64_t mask)

cdef extern from "rows.h" nogil:
    void prepare_rows()
    Py_ssize_t partition_dense(const float *column, Py_ssize_t step, float threshold,
                               int32_t *rows, Py_ssize_t count, int32_t *spare)
    void gather_dense(const float *column, Py_ssize_t step, const int32_t *rows, int count, float *values)
    void transpose_rows(const float *data, Py_ssize_t step, int width,
                        const int32_t *rows, int count, float *columns, Py_ssize_t pitch)

cdef extern from "lanes.h" nogil:
    enum: LANES
    enum: ROWS
    uint32_t split_lanes(const float *column, float threshold, uint32_t reach, uint32_t *cells)
    uint32_t close_level(const uint32_t *cells, uint32_t *answers)


def choose_vector_code(bint wanted):
    """Use AVX2 if it is wanted and the processor has it. Returns whether it is now in use."""
    global use_avx2
    use_avx2 = wanted and has_avx2()
    return use_avx2


prepare_rows()
choose_vector_code(True)
