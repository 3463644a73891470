# What every kernel needs: scratch memory, a way to be interrupted, and the vector primitives.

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
                        const int32_t *rows, int count, float *columns, int pitch)

cdef extern from "lanes.h" nogil:
    enum: LANES
    enum: ROWS
    uint32_t split_lanes(const float *column, float threshold, uint32_t reach, uint32_t *cells)
    uint32_t close_level(const uint32_t *cells, uint32_t *answers)

cdef enum:
    MAX_BUFFERS = 16        # buffers that one Scratch can own
    POLL_EVERY = 1 << 22    # row visits between two looks for Ctrl-C: some tens of milliseconds


def choose_vector_code(bint wanted):
    """Use AVX2 if it is wanted and the processor has it. Returns whether it is now in use."""
    global use_avx2
    use_avx2 = wanted and has_avx2()
    return use_avx2


prepare_rows()
choose_vector_code(True)


@cython.final
cdef class Scratch:
    """Uninitialised buffers that are freed together."""

    cdef void *buffers[MAX_BUFFERS]
    cdef int n_buffers

    cdef void *take(self, Py_ssize_t count, size_t item_size) except NULL:
        cdef size_t size = max(count, 1) * item_size
        cdef void *buffer = malloc(size) if self.n_buffers < MAX_BUFFERS else NULL
        if buffer == NULL:
            raise MemoryError(f"Could not allocate {size:,} bytes for a tree. Lower n_jobs.")
        self.buffers[self.n_buffers] = buffer
        self.n_buffers += 1
        return buffer

    cdef int32_t *take_rows(self, Py_ssize_t count) except NULL:
        """Row numbers, all valid, with the margin that vector code reads past their end."""
        return <int32_t *>memset(self.take(count + ROWS, 4), 0, (count + ROWS) * 4)

    def __dealloc__(self):
        cdef int i
        for i in range(self.n_buffers):
            free(self.buffers[i])


@cython.final
cdef class Pulse:
    """Ends a kernel early: on Ctrl-C in the main thread, or once `stop[0]` is set elsewhere."""

    cdef const uint8_t[::1] stop
    cdef int64_t work  # row visits since the last look

    def __init__(self, const uint8_t[::1] stop):
        self.stop = stop

    cdef inline int beat(self, int64_t work) except -1 nogil:
        self.work += work
        if self.work >= POLL_EVERY:
            self.work = 0
            self.look()
        return 0

    cdef int look(self) except -1 with gil:
        PyErr_CheckSignals()
        if self.stop[0]:
            raise InterruptedError("The caller has stopped waiting for this tree.")
        return 0
