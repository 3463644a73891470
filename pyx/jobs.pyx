"""Finding where a group of features matters in a tree, and running a kernel there."""

cimport cython
from libc.stdint cimport int32_t, uint8_t

from sobolmda._kernels.changes cimport Changes
from sobolmda._kernels.shapes cimport require_size
from sobolmda._kernels.traversal cimport RoutedTree

import numpy as np


cdef enum:
    MAX_BATCH = 64   # trees for which the GIL is given up at once


@cython.final
cdef class Groups:
    """Groups of features, from a (group, feature) membership matrix in CSR and in CSC form."""

    def __init__(self, by_group, by_feature):
        self.member_start, self.members = by_group.indptr, by_group.indices
        self.owner_start, self.owners = by_feature.indptr, by_feature.indices
        require_size("bounds of groups", self.member_start.shape[0], by_group.shape[0] + 1)
        require_size("bounds of features", self.owner_start.shape[0], by_group.shape[1] + 1)
        require_size("groups", by_feature.shape[0], by_group.shape[0])
        require_size("members", self.members.shape[0], self.member_start[by_group.shape[0]])
        require_size("owners", self.owners.shape[0], self.owner_start[by_group.shape[1]])
        self.dropped = np.zeros(by_group.shape[1], np.uint8)
        self.open_jobs = np.zeros(by_group.shape[0], np.int32)
        self.current = -1

    cdef const uint8_t *drop(self, int32_t group) noexcept nogil:
        """Flags, per feature, for the members of `group`."""
        cdef int32_t i
        if group != self.current:
            if self.current >= 0:
                for i in range(self.member_start[self.current], self.member_start[self.current + 1]):
                    self.dropped[self.members[i]] = 0
            for i in range(self.member_start[group], self.member_start[group + 1]):
                self.dropped[self.members[i]] = 1
            self.current = group
        return &self.dropped[0]


cdef class TreeKernel:
    """Runs a subclass's `run_job` on each job of a tree, and collects the changes of prediction."""

    def __cinit__(self, RoutedTree tree not None, *_args):
        self.tree = tree
        self.workspace = tree.workspace
        self.record = tree.record
        self.changes = Changes()

    cdef int check_shapes(self, Groups groups) except -1:
        if self.record is not None:
            self.record.check_shapes(self.tree)
        return require_size("features to group", groups.dropped.shape[0], self.tree.table.n_features)

    cdef int prepare(self) except -1 nogil:
        """Take working memory, once the tree is routed."""
        return 0

    cdef int run_job(self, int32_t node) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef Py_ssize_t list_jobs(self, Groups groups, Job *jobs, int32_t *path) noexcept nogil:
        """Fill `jobs`, depth first. `path` stacks the jobs above the node that is visited."""
        cdef Py_ssize_t visited, n_jobs = 0, top = 0
        cdef int32_t node, feature, i, group
        for visited in range(self.tree.n_splits):
            node = self.tree.splits[visited]
            if self.tree.spans[node].n_queries == 0:
                continue
            while top and self.tree.depth[jobs[path[top - 1]].node] >= self.tree.depth[node]:
                top -= 1
                groups.open_jobs[jobs[path[top]].group] = 0
            feature = self.tree.nodes[node].test >> 1
            for i in range(groups.owner_start[feature], groups.owner_start[feature + 1]):
                group = groups.owners[i]
                if not groups.open_jobs[group]:
                    groups.open_jobs[group] = 1
                    jobs[n_jobs], path[top] = Job(node, group), <int32_t>n_jobs
                    n_jobs += 1
                    top += 1
        for visited in range(top):
            groups.open_jobs[jobs[path[visited]].group] = 0
        return n_jobs

    cdef int run(self, Groups groups) except -1 nogil:
        """Route the rows, check them, and fill `changes`."""
        cdef Py_ssize_t i, k, row, feature, n_jobs = 0, capacity = 0, width = self.tree.width
        cdef const int32_t *origins = &self.tree.table.origins[0]
        cdef Job *jobs
        self.tree.send_down()
        if self.record is not None:
            self.record.check(self.tree)
        self.prepare()
        for i in range(self.tree.n_splits):
            feature = self.tree.nodes[self.tree.splits[i]].test >> 1
            n_jobs += groups.owner_start[feature + 1] - groups.owner_start[feature]
        jobs = <Job *>self.workspace.take(n_jobs, sizeof(Job))
        n_jobs = self.list_jobs(groups, jobs, <int32_t *>self.workspace.take(n_jobs, sizeof(int32_t)))
        for i in range(n_jobs):
            capacity += self.tree.spans[jobs[i].node].n_queries

        self.changes.reserve(self.tree.spans[0].n_queries, n_jobs, capacity + 1, width)
        self.changes.n_rows, self.changes.n_groups = self.tree.table.n_rows, groups.open_jobs.shape[0]
        self.rows, self.deltas, self.n_changes = self.changes.rows, self.changes.deltas, 0
        for i in range(self.changes.n_queries):
            row = self.tree.queries[i]
            self.changes.queries[i] = origins[row]
            for k in range(width):
                self.changes.plain[i * width + k] = self.tree.payload[row * (1 + width) + 1 + k]
        for i in range(n_jobs):
            self.changes.runs[i].start, self.changes.runs[i].group = self.n_changes, jobs[i].group
            self.dropped = groups.drop(jobs[i].group)
            self.run_job(jobs[i].node)
            self.changes.runs[i].count = <int32_t>(self.n_changes - self.changes.runs[i].start)
            if self.tree.table.reordered:
                for k in range(self.changes.runs[i].start, self.n_changes):
                    self.rows[k] = origins[self.rows[k]]
        self.changes.n_changes = self.n_changes
        return 0


def run_kernels(list kernels not None, Groups groups not None):
    """The changes of several trees. The GIL is given up once, so that threads seldom wait for it."""
    cdef Py_ssize_t i, count = len(kernels)
    cdef void *queue[MAX_BATCH]
    if count > MAX_BATCH:
        return run_kernels(kernels[:MAX_BATCH], groups) + run_kernels(kernels[MAX_BATCH:], groups)
    for i in range(count):
        (<TreeKernel?>kernels[i]).check_shapes(groups)
        queue[i] = <void *>kernels[i]
    with nogil:
        for i in range(count):
            (<TreeKernel>queue[i]).run(groups)
    return [kernel.changes for kernel in kernels]
