# Adding trees up, and turning summed changes of prediction into a rise in squared error.
#
# Invariant: trees are added one at a time in the forest's order, so no sum depends on `n_jobs`.

cdef struct Account:
    const double *residuals        # (row, width): target minus plain prediction
    const double *weights          # (row,)
    const double *column_weights   # (width,)
    double *rise                   # (group, width)
    double *per_row                # (row, group), or NULL


@cython.final
cdef class Tally:
    """Sums over trees: of plain predictions, and of their changes when each group is lost."""

    cdef int64_t[::1] _counts
    cdef double[:, ::1] _plain
    cdef double[:, :, ::1] _shifts
    cdef readonly object counts   # (row,): trees that predicted the row
    cdef readonly object plain    # (row, width)
    cdef readonly object shifts   # (row, group, width)

    def __init__(self, n_rows, n_groups, width):
        self._counts = self.counts = np.zeros(n_rows, np.int64)
        self._plain = self.plain = np.zeros((n_rows, width))
        self._shifts = self.shifts = np.zeros((n_rows, n_groups, width))

    def add(self, const int32_t[::1] queries, const double[:, ::1] plain,
            const int64_t[:, ::1] runs, const int32_t[::1] rows, const double[:, ::1] deltas):
        """Add what `TreeKernel.run` returned for one tree."""
        cdef Py_ssize_t i, k, run, start = 0, width = plain.shape[1]
        cdef double *shift
        with nogil:
            for i in range(queries.shape[0]):
                self._counts[queries[i]] += 1
                for k in range(width):
                    self._plain[queries[i], k] += plain[i, k]
            for run in range(runs.shape[0]):
                for i in range(start, runs[run, 1]):
                    prefetch(&self._shifts[rows[min(i + 16, rows.shape[0] - 1)], runs[run, 0], 0])
                    shift = &self._shifts[rows[i], runs[run, 0], 0]
                    for k in range(width):
                        shift[k] += deltas[i, k]
                start = runs[run, 1]

    def settle(self, touched, const double[:, ::1] residuals, const double[::1] weights,
               const double[::1] column_weights, double[:, ::1] per_row):
        """The weighted rise in squared error, (group, width). Clears `shifts`.

        `touched` lists the (runs, rows) that were added, so that nothing else is visited; None visits
        everything. `per_row`, unless None, gains each row's part, summed over columns.
        """
        result = np.zeros((self._shifts.shape[1], self._shifts.shape[2]))
        cdef double[:, ::1] rise = result
        cdef const int64_t[:, ::1] runs
        cdef const int32_t[::1] rows
        cdef Py_ssize_t i, run, start
        cdef Account account = Account(
            &residuals[0, 0], &weights[0], &column_weights[0], &rise[0, 0], NULL)
        if per_row is not None:
            account.per_row = &per_row[0, 0]
        if touched is None:
            with nogil:
                for i in range(self._shifts.shape[0]):
                    self.settle_row(i, 0, self._shifts.shape[1], &account)
            return result
        for runs, rows in touched:
            start = 0
            for run in range(runs.shape[0]):
                for i in range(start, runs[run, 1]):
                    self.settle_row(rows[i], runs[run, 0], 1, &account)
                start = runs[run, 1]
        return result

    cdef inline void settle_row(
        self, Py_ssize_t row, Py_ssize_t first, Py_ssize_t n_groups, const Account *to
    ) noexcept nogil:
        cdef Py_ssize_t group, k, width = self._shifts.shape[2]
        cdef double *shifts = &self._shifts[row, 0, 0]
        cdef double change, rise, twice_residual, weight = to.weights[row]
        cdef double per_tree = 1.0 / max(self._counts[row], 1)
        for k in range(width):
            twice_residual = 2 * to.residuals[row * width + k]
            for group in range(first, first + n_groups):
                change = shifts[group * width + k] * per_tree
                shifts[group * width + k] = 0
                rise = weight * change * (change - twice_residual)  # (r - c)^2 - r^2, without cancelling
                to.rise[group * width + k] += rise
                if to.per_row != NULL:
                    to.per_row[row * self._shifts.shape[1] + group] += to.column_weights[k] * rise
