"""What one tree predicts, and how that changes without each group."""

cimport cython
from libc.stdint cimport int32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from sobolmda._kernels.shapes cimport require_size


@cython.final
cdef class Changes:
    """A tree's predictions of its queries, and their changes, for a `Tally` to add up."""

    cdef int reserve(
        self, Py_ssize_t n_queries, Py_ssize_t n_runs, Py_ssize_t capacity, Py_ssize_t width
    ) except -1 nogil:
        cdef Py_ssize_t row_bytes = width * sizeof(double) + sizeof(int32_t)
        self.n_queries, self.n_runs, self.capacity, self.width = n_queries, n_runs, capacity, width
        self.n_bytes = n_runs * sizeof(Run) + (n_queries + capacity) * row_bytes
        free(self.memory)
        self.memory = <char *>malloc(self.n_bytes)
        if self.memory == NULL:
            with gil:
                raise MemoryError(f"Could not allocate {self.n_bytes:,} bytes for a tree. Lower n_jobs.")
        self.runs = <Run *>self.memory
        self.plain = <double *>(self.runs + n_runs)
        self.deltas = self.plain + n_queries * width
        self.queries = <int32_t *>(self.deltas + capacity * width)
        self.rows = self.queries + n_queries
        return 0

    def __dealloc__(self):
        free(self.memory)

    def __reduce__(self):
        """For the way back from a worker process."""
        cdef Py_ssize_t unused = self.capacity - self.n_changes
        memset(self.deltas + self.n_changes * self.width, 0, unused * self.width * sizeof(double))
        memset(self.rows + self.n_changes, 0, unused * sizeof(int32_t))
        sizes = self.n_queries, self.n_runs, self.capacity, self.width, self.n_changes
        return Changes, (), (sizes, (self.n_rows, self.n_groups), self.memory[:self.n_bytes])

    def __setstate__(self, state):
        cdef bytes content
        (n_queries, n_runs, capacity, width, self.n_changes), (self.n_rows, self.n_groups), content = state
        self.reserve(n_queries, n_runs, capacity, width)
        require_size("bytes of changes", len(content), self.n_bytes)
        memcpy(self.memory, <const char *>content, self.n_bytes)
