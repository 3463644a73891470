# What one thread works with: scratch memory, and a way to be interrupted.

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t


cdef enum:
    MAX_BUFFERS = 32
    POLL_EVERY = 1 << 22    # row visits between two looks for Ctrl-C: some tens of milliseconds


@cython.final
cdef class Workspace:
    cdef list arrays   # NumPy owns the memory: it asks for huge pages, which spare random reads a lookup
    cdef void *buffers[MAX_BUFFERS]
    cdef size_t sizes[MAX_BUFFERS]
    cdef int n_taken
    cdef const uint8_t[::1] stop
    cdef int64_t work  # row visits since the last look

    cdef void release_all(self) noexcept nogil
    cdef void *take(self, Py_ssize_t count, size_t item_size) except NULL nogil
    cdef int32_t *take_rows(self, Py_ssize_t count) except NULL nogil
    cdef int grow(self, size_t size) except -1 with gil
    cdef int look(self) except -1 with gil


cdef inline int beat(Workspace workspace, int64_t work) except -1 nogil:
    """Count some row visits, and now and then look whether to stop."""
    workspace.work += work
    if workspace.work >= POLL_EVERY:
        workspace.work = 0
        workspace.look()
    return 0
