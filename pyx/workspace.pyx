"""What one thread works with: scratch memory, and a way to be interrupted.

Invariant: a workspace serves one tree at a time. Every tree asks for the same buffers in the same
order, so after the first few nothing is allocated, and the GIL is not needed.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, uint8_t
from libc.string cimport memset

from sobolmda._kernels.shapes cimport require_size
from sobolmda._kernels.vector cimport LINE_BYTES, ROWS

import numpy as np


@cython.final
cdef class Workspace:
    """Uninitialised buffers. It ends a kernel on Ctrl-C in the main thread, or once `stop[0]` is set."""

    def __init__(self, const uint8_t[::1] stop not None):
        require_size("flag to stop", stop.shape[0], 1)
        self.arrays, self.stop = [None] * MAX_BUFFERS, stop

    cdef void release_all(self) noexcept nogil:
        self.n_taken = 0

    cdef void *take(self, Py_ssize_t count, size_t item_size) except NULL nogil:
        """A buffer that starts on a cache line's boundary, so that no vector straddles two."""
        cdef size_t size = max(count, 1) * item_size
        if self.n_taken == MAX_BUFFERS or size > self.sizes[self.n_taken]:
            self.grow(size + size // 8)  # the margin serves a later tree that is a little larger
        self.n_taken += 1
        return self.buffers[self.n_taken - 1]

    cdef int32_t *take_rows(self, Py_ssize_t count) except NULL nogil:
        """Row numbers, all valid, with the margin that vector code reads past their end."""
        cdef void *rows = self.take(count + ROWS, sizeof(int32_t))
        return <int32_t *>memset(rows, 0, (count + ROWS) * sizeof(int32_t))

    cdef int grow(self, size_t size) except -1 with gil:
        if self.n_taken == MAX_BUFFERS:
            raise AssertionError("A kernel takes more than MAX_BUFFERS buffers.")
        cdef uint8_t[::1] array = np.empty(size + LINE_BYTES - 1, np.uint8)
        self.arrays[self.n_taken], self.sizes[self.n_taken] = array, size
        self.buffers[self.n_taken] = <void *>((<size_t>&array[0] + LINE_BYTES - 1) // LINE_BYTES * LINE_BYTES)
        return 0

    cdef int look(self) except -1 with gil:
        PyErr_CheckSignals()
        if self.stop[0]:
            raise InterruptedError("The caller has stopped waiting for this tree.")
        return 0
