# Finding where a group of features matters in a tree, and running a kernel there.
#
# Invariant: a row's prediction can change only below the first node on its path that splits on the
# group. Each such (node, group) pair is a job, and the jobs of one group share no row.

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t

from sobolmda._kernels.changes cimport Changes
from sobolmda._kernels.records cimport Record
from sobolmda._kernels.traversal cimport RoutedTree
from sobolmda._kernels.workspace cimport Workspace


cdef struct Job:
    int32_t node
    int32_t group


@cython.final
cdef class Groups:
    cdef const int32_t[::1] member_start, members   # the features of each group
    cdef const int32_t[::1] owner_start, owners     # the groups of each feature
    cdef uint8_t[::1] dropped      # per feature: is it in the current group?
    cdef int32_t[::1] open_jobs    # per group: 1 while the walk is below one of its jobs
    cdef int32_t current

    cdef const uint8_t *drop(self, int32_t group) noexcept nogil


cdef class TreeKernel:
    cdef RoutedTree tree
    cdef Workspace workspace
    cdef Record record            # what the routed rows must match, or None
    cdef readonly Changes changes
    cdef const uint8_t *dropped   # per feature, for the running job
    cdef int32_t *rows            # those of `changes`
    cdef double *deltas
    cdef int64_t n_changes

    # A kernel overrides these two. Its `run_job` calls `note_prediction` for each query of the node.
    cdef int prepare(self) except -1 nogil
    cdef int run_job(self, int32_t node) except -1 nogil

    cdef int check_shapes(self, Groups groups) except -1
    cdef Py_ssize_t list_jobs(self, Groups groups, Job *jobs, int32_t *path) noexcept nogil
    cdef int run(self, Groups groups) except -1 nogil


cdef inline void note_prediction(TreeKernel kernel, int32_t row, const double *prediction) noexcept nogil:
    """Keep how a query's prediction differs from the plain one, unless it does not."""
    cdef Py_ssize_t k, width = kernel.tree.width
    cdef const double *plain = kernel.tree.payload + row * (1 + width) + 1
    cdef double *delta = kernel.deltas + kernel.n_changes * width
    cdef bint changed = False
    for k in range(width):
        delta[k] = prediction[k] - plain[k]
        changed |= delta[k] != 0
    kernel.rows[kernel.n_changes] = row
    kernel.n_changes += changed
