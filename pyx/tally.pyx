"""Adding trees up, and turning summed changes of prediction into a rise in squared error.

Invariant: trees are added one at a time in the forest's order, so no sum depends on `n_jobs`.

The sums take a number for each row, group and column. While the trees' changes take much less, as
with very many features, they are kept instead, and summed at the end for one group at a time.
"""

cimport cython
from libc.stdint cimport int32_t, uint8_t

from sobolmda._kernels.changes cimport Changes, Run
from sobolmda._kernels.shapes cimport require_size, require_some

import numpy as np


cdef enum:
    KEPT_SAVING = 4   # the changes are kept while the sums would take this many times their room

cdef struct Link:
    const int32_t *rows    # one run of some tree
    const double *deltas
    Py_ssize_t count
    Link *next             # the group's next run


cdef inline void add_run(
    double *sums, Py_ssize_t row_step, Py_ssize_t width,
    const int32_t *rows, const double *deltas, Py_ssize_t count,
) noexcept nogil:
    cdef Py_ssize_t i, k
    if width == 1:
        for i in range(count):
            sums[rows[i] * row_step] += deltas[i]
        return
    for i in range(count):
        for k in range(width):
            sums[rows[i] * row_step + k] += deltas[i * width + k]


@cython.final
cdef class Tally:
    """Sums over trees: of plain predictions, and of their changes when each group is lost."""

    def __init__(self, n_rows, n_groups, width):
        require_some("rows, groups or target columns", min(n_rows, n_groups, width))
        self.n_rows, self.n_groups, self.width = n_rows, n_groups, width
        self._counts = self.counts = np.zeros(n_rows, np.int64)
        self._plain = self.plain = np.zeros((n_rows, width))
        self.sums, self.kept = None, []

    @property
    def shifts(self):
        """The summed changes, (row, group, width)."""
        self.stop_keeping()
        return np.asarray(self.sums)

    def add(self, Changes changes not None):
        """Add one tree."""
        cdef Py_ssize_t i, sums_bytes = self.n_rows * self.n_groups * self.width * sizeof(double)
        require_size("rows", changes.n_rows, self.n_rows)
        require_size("groups", changes.n_groups, self.n_groups)
        require_size("columns of predictions", changes.width, self.width)
        for i in range(changes.n_queries):
            self._counts[changes.queries[i]] += 1
        add_run(&self._plain[0, 0], self.width, self.width, changes.queries, changes.plain, changes.n_queries)
        if self.kept is None:
            self.add_to_sums(changes)
            return
        self.kept.append(changes)
        self.kept_bytes += changes.n_bytes + changes.n_runs * sizeof(Link)
        if KEPT_SAVING * self.kept_bytes > sums_bytes:
            self.stop_keeping()

    cdef stop_keeping(self):
        if self.sums is None:
            self.sums = np.zeros((self.n_rows, self.n_groups, self.width))
        for changes in self.kept or ():
            self.add_to_sums(changes)
        self.kept = None

    cdef void add_to_sums(self, Changes changes) noexcept:
        cdef Py_ssize_t i
        cdef Run run
        with nogil:
            for i in range(changes.n_runs):
                run = changes.runs[i]
                add_run(&self.sums[0, run.group, 0], self.n_groups * self.width, self.width,
                        changes.rows + run.start, changes.deltas + run.start * self.width, run.count)

    def settle(self, const double[:, ::1] residuals not None, const double[::1] weights not None,
               const double[::1] column_weights not None, double[:, ::1] per_row):
        """The weighted rise in squared error, (group, width). Clears the changes.

        `per_row`, unless None, gains each row's part, summed over columns.
        """
        require_size("rows of residuals", residuals.shape[0], self.n_rows)
        require_size("columns of residuals", residuals.shape[1], self.width)
        require_size("weights of rows", weights.shape[0], self.n_rows)
        require_size("weights of columns", column_weights.shape[0], self.width)
        result = np.zeros((self.n_groups, self.width))
        cdef double[:, ::1] rise = result
        cdef Py_ssize_t row
        cdef Account account = Account(
            &residuals[0, 0], &weights[0], &column_weights[0], &rise[0, 0], NULL)
        if per_row is not None:
            require_size("rows of parts", per_row.shape[0], self.n_rows)
            require_size("groups of parts", per_row.shape[1], self.n_groups)
            account.per_row = &per_row[0, 0]
        if self.kept is None:
            with nogil:
                for row in range(self.n_rows):
                    self.settle_row(&self.sums[row, 0, 0], row, 0, self.n_groups, &account)
        else:
            self.settle_kept(&account)
        self.kept, self.kept_bytes = [], 0
        return result

    cdef settle_kept(self, const Account *account):
        cdef Changes changes
        cdef Py_ssize_t i, group, width = self.width, n_links = 1
        for changes in self.kept:
            n_links += changes.n_runs
        cdef uint8_t[::1] link_memory = np.empty(n_links * sizeof(Link), np.uint8)
        cdef size_t[::1] first_memory = np.zeros(self.n_groups, np.uintp)
        cdef double[:, ::1] sums = np.zeros((self.n_rows, width))
        cdef Link *link = <Link *>&link_memory[0]
        cdef Link **first = <Link **>&first_memory[0]
        cdef Run run
        for changes in reversed(self.kept):
            for i in range(changes.n_runs - 1, -1, -1):
                run = changes.runs[i]
                link[0] = Link(changes.rows + run.start, changes.deltas + run.start * width, run.count,
                               first[run.group])
                first[run.group] = link
                link += 1
        with nogil:
            for group in range(self.n_groups):
                link = first[group]
                while link != NULL:
                    add_run(&sums[0, 0], width, width, link.rows, link.deltas, link.count)
                    link = link.next
                link = first[group]
                while link != NULL:  # a row that comes again has been cleared, and adds 0
                    for i in range(link.count):
                        self.settle_row(&sums[link.rows[i], 0], link.rows[i], group, 1, account)
                    link = link.next

    cdef inline void settle_row(
        self, double *sums, Py_ssize_t row, Py_ssize_t first, Py_ssize_t n_groups, const Account *to
    ) noexcept nogil:
        """Book and clear one row's `sums`, which are those of the groups from `first` on."""
        cdef Py_ssize_t i, k, width = self.width
        cdef double change, rise, twice_residual, weight = to.weights[row]
        cdef double per_tree = 1.0 / max(self._counts[row], 1)
        for k in range(width):
            twice_residual = 2 * to.residuals[row * width + k]
            for i in range(n_groups):
                change = sums[i * width + k] * per_tree
                sums[i * width + k] = 0
                rise = weight * change * (change - twice_residual)  # (r - c)^2 - r^2, without cancelling
                to.rise[(first + i) * width + k] += rise
                if to.per_row != NULL:
                    to.per_row[row * self.n_groups + first + i] += to.column_weights[k] * rise
