# Where a group of features matters in a tree, and the record of what losing it changes.
#
# Invariant: a row's prediction can change only below the first node on its path that splits on the
# group. Each such (node, group) pair is a job, and the jobs of one group share no row.

cdef struct Job:
    int32_t node
    int32_t group


@cython.final
cdef class Groups:
    """Groups of features, from a (group, feature) membership matrix in CSR and in CSC form."""

    cdef const int32_t[::1] member_start, members   # the features of each group
    cdef const int32_t[::1] owner_start, owners     # the groups of each feature
    cdef uint8_t[::1] dropped      # per feature: is it in the current group?
    cdef int32_t[::1] open_jobs    # per group: 1 while the walk is below one of its jobs
    cdef int32_t current

    def __init__(self, by_group, by_feature):
        self.member_start, self.members = by_group.indptr, by_group.indices
        self.owner_start, self.owners = by_feature.indptr, by_feature.indices
        self.dropped = np.zeros(by_group.shape[1], np.uint8)
        self.open_jobs = np.zeros(by_group.shape[0], np.int32)
        self.current = -1

    cdef inline const uint8_t *drop(self, int32_t group) noexcept nogil:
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

    cdef RoutedTree tree
    cdef Scratch scratch
    cdef const uint8_t *dropped   # per feature, for the running job
    cdef int32_t *rows            # the rows whose prediction changed, job after job
    cdef double *deltas           # (change, width): new minus plain prediction
    cdef int64_t n_changes

    def __cinit__(self, RoutedTree tree not None, *_args):
        self.tree = tree
        self.scratch = Scratch()

    cdef int run_job(self, int32_t node) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef inline void record(self, int32_t row, const double *prediction) noexcept nogil:
        cdef Py_ssize_t k, width = self.tree.width
        cdef const double *plain = self.tree.payload + row * (1 + width) + 1
        cdef double *delta = self.deltas + self.n_changes * width
        cdef bint changed = False
        for k in range(width):
            delta[k] = prediction[k] - plain[k]
            changed |= delta[k] != 0
        self.rows[self.n_changes] = row
        self.n_changes += changed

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

    def run(self, Groups groups not None):
        """The tree's queries and plain predictions, then each job's group, end and changes."""
        cdef Py_ssize_t i, k, feature, n_jobs = 0, capacity = 0, width = self.tree.width
        cdef Py_ssize_t n_queries = self.tree.spans[0].n_queries
        for i in range(self.tree.n_splits):
            feature = self.tree.nodes[self.tree.splits[i]].test >> 1
            n_jobs += groups.owner_start[feature + 1] - groups.owner_start[feature]
        cdef Job *jobs = <Job *>self.scratch.take(n_jobs, sizeof(Job))
        n_jobs = self.list_jobs(groups, jobs, <int32_t *>self.scratch.take(n_jobs, sizeof(int32_t)))
        for i in range(n_jobs):
            capacity += self.tree.spans[jobs[i].node].n_queries

        arrays = (np.empty(n_queries, np.int32), np.empty((n_queries, width)),
                  np.empty((n_jobs, 2), np.int64),
                  np.empty(capacity + 1, np.int32), np.empty((capacity + 1, width)))
        cdef int32_t[::1] queries = arrays[0], rows = arrays[3]
        cdef double[:, ::1] plain = arrays[1], deltas = arrays[4]
        cdef int64_t[:, ::1] runs = arrays[2]
        self.rows, self.deltas, self.n_changes = &rows[0], &deltas[0, 0], 0
        with nogil:
            for i in range(n_queries):
                queries[i] = self.tree.queries[i]
                for k in range(width):
                    plain[i, k] = self.tree.payload[queries[i] * (1 + width) + 1 + k]
            for i in range(n_jobs):
                self.dropped = groups.drop(jobs[i].group)
                self.run_job(jobs[i].node)
                runs[i, 0], runs[i, 1] = jobs[i].group, self.n_changes
        return *arrays[:3], arrays[3][:self.n_changes], arrays[4][:self.n_changes]
