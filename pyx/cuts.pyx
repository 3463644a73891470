"""Finding the best cut of a node, by the gain that nbs/growing/02_splits.ipynb derives.

A node of few rows and one target column compares all pairs of rows. Any other adds its rows into
bins, which span the codes that the node has, and then scans the bins.
"""

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcpy, memset

from sobolmda._kernels.chance cimport next_below
from sobolmda._kernels.codes cimport LAST_CODE, MISSING, Codes
from sobolmda._kernels.nodes cimport Payload, Stretch, add_zeros, expect_codes, read_codes, read_stored
from sobolmda._kernels.shapes cimport require_size, require_some
from sobolmda._kernels.targets cimport Targets, add_row
from sobolmda._kernels.vector cimport avx2_is_chosen
from sobolmda._kernels.workspace cimport Workspace, beat


cdef enum:
    LEAST_BINS = 32
    ROWS_IN_A_BIN = 2   # on average, in a node whose size sets the number of bins
    SCALE_BITS = 16
    UNROLLED = 4        # rows that are added to their bins together
    AHEAD = 3           # features between asking for some codes and reading them
    CACHED = 1 << 19    # up to this many codes, a table stays in the nearer caches

cdef double TIE = 1 + 1e-9           # a feature must beat an earlier one by more than rounding
cdef double LEAST_BALANCE = 1e-14    # of the product of the two sides' shares; less is rounding
cdef int32_t NO_BIN = -1


@cython.final
cdef class Cutter:
    """One thread's search for cuts. `n_tried` features compete, and a leaf has `least` rows or more."""

    def __init__(
        self, Codes table not None, Targets targets not None, Workspace workspace not None,
        Py_ssize_t n_tried, Py_ssize_t least, bint is_random,
    ):
        require_size("targets of rows", targets.n_rows, table.n_rows)
        require_some("rows for a leaf", least)
        self.table = table
        self.targets = targets
        self.workspace = workspace
        self.n_tried = n_tried
        self.least = min(least, table.n_rows)
        self.is_random = is_random
        self.use_avx2 = avx2_is_chosen()
        self.looks_ahead = not table.is_sparse and table.n_rows * table.n_features > CACHED
        self.line = 1 + targets.width

    cdef int prepare(self) except -1 nogil:
        """Begin a tree."""
        cdef Py_ssize_t feature, n_rows = self.table.n_rows
        cdef Py_ssize_t n_sums = (MOST_BINS + 1) * self.line
        self.reader.codes = self.workspace.take_rows(n_rows + FEW_ROWS)
        if self.table.is_sparse:
            self.reader.places = <int32_t *>self.workspace.take(n_rows, sizeof(int32_t))
            self.reader.hits = <int32_t *>self.workspace.take(2 * n_rows + 1, sizeof(int32_t))
        self.features = <int32_t *>self.workspace.take(self.table.n_features, sizeof(int32_t))
        self.histogram = <double *>self.workspace.take(n_sums, sizeof(double))
        self.means = <double *>self.workspace.take(self.line, sizeof(double))
        self.running = <double *>self.workspace.take(self.line, sizeof(double))
        memset(self.histogram, 0, n_sums * sizeof(double))
        memset(self.counts, 0, sizeof(self.counts))
        for feature in range(self.table.n_features):
            self.features[feature] = <int32_t>feature
        return 0

    cdef int32_t find(
        self, Stretch stretch, const Payload *payloads, const double *totals, int32_t n_constant
    ) except -1 nogil:
        """Set `best`. The first `n_constant` features are constant; returns how many now are.

        A constant feature uses up a try, as in scikit-learn, but the search goes on until it has a cut.
        """
        cdef int32_t *features = self.features
        cdef Py_ssize_t _, i, first, pick, n_features = self.table.n_features
        cdef Py_ssize_t n_undrawn_constant = n_constant, first_undrawn = n_constant, n_drawn = 0
        cdef bint has_few = stretch.count <= FEW_ROWS and self.line == 2 and not self.is_random
        cdef double per_weight = 1 / totals[0]
        self.stretch = stretch
        self.payloads = payloads
        self.totals = totals
        self.best.gain = NO_GAIN
        for i in range(1, self.line):
            self.means[i] = totals[i] * per_weight
        if has_few:
            self.few.count = stretch.count
            self.few.least = <int>self.least
            for i in range(stretch.count):
                self.few.shares[i] = <float>(payloads[i].weight * per_weight)
                self.few.deviations[i] = <float>(
                    (payloads[i].value - payloads[i].weight * self.means[1]) * per_weight)

        while first_undrawn < n_features and (n_drawn < self.n_tried or self.best.gain < 0):
            first = first_undrawn
            for _ in range(max(1, min(self.n_tried, n_features) - n_drawn)):
                pick = next_below(&self.state, n_features - n_drawn) - n_undrawn_constant
                n_drawn += 1
                if pick < 0:
                    n_undrawn_constant -= 1
                    continue
                pick += first_undrawn
                features[first_undrawn], features[pick] = features[pick], features[first_undrawn]
                first_undrawn += 1
            for i in range(first, first_undrawn):
                if self.looks_ahead and i + AHEAD < first_undrawn:
                    expect_codes(self.table, stretch, features[i + AHEAD])
                if not self.try_feature(features[i], has_few):
                    features[i], features[n_constant] = features[n_constant], features[i]
                    n_constant += 1
                beat(self.workspace, stretch.count * self.targets.n_outputs + self.line)
        return n_constant

    cdef inline void offer(
        self, double gain, int32_t feature, int32_t last, bint missing_left
    ) noexcept nogil:
        if gain >= 0 and gain > TIE * self.best.gain:
            self.best = Cut(gain, feature, last, missing_left)

    cdef inline bint try_feature(self, int32_t feature, bint has_few) noexcept nogil:
        """Offer the best cut on one feature. Returns False if no node below can cut on it either."""
        cdef int32_t *codes = self.reader.codes
        cdef int32_t i, low, high, n_rows = self.stretch.count, n_stored = n_rows
        cdef Bins bins
        if not self.table.is_sparse:
            read_codes(self.table, &self.reader, self.stretch, feature)
        else:
            n_stored = read_stored(self.table, &self.reader, self.stretch, feature)
            if n_stored == 0:
                return False
            if has_few:
                add_zeros(self.table, &self.reader, n_rows, n_stored, feature)
            else:
                codes[n_stored] = self.table.zero_codes[feature]
        if has_few:
            return self.try_all_pairs(feature)

        cdef int32_t n_codes = n_stored + (n_stored < n_rows)  # the last may stand for a sparse column's 0
        cdef bint has_missing = False
        code_range(self.use_avx2, codes, n_codes, &low, &high)
        if self.table.has_missing[feature]:
            for i in range(n_stored):
                has_missing |= codes[i] == MISSING
        if low > high or (low == high and not has_missing):
            return False

        bins = self.choose_bins(feature, low, high)
        if bins.scale:
            to_bins(self.use_avx2, codes, n_codes, low, bins.scale, bins.count)
        elif self.line == 2 and not has_missing and not self.table.is_sparse:
            self.try_one_cut(feature, bins.last)
            return True
        else:
            for i in range(n_codes):
                codes[i] = bins.count if codes[i] == MISSING else codes[i] > bins.last
        self.fill_bins(self.reader.hits if self.table.is_sparse else NULL, n_stored)
        if n_stored < n_rows:
            self.fill_bin_of_zeros(codes[n_stored], bins.count, n_rows - n_stored)
        self.try_bins(feature, bins)
        return True

    cdef inline bint try_all_pairs(self, int32_t feature) noexcept nogil:
        """Missing values first count as the least, and then as the greatest."""
        cdef int32_t *codes = self.reader.codes
        cdef int i, winner, n_missing = 0
        cdef float other_gain = NO_GAIN
        cdef float gain = best_of_few(self.use_avx2, &self.few, codes, &winner)
        self.offer(gain, feature, codes[winner], True)
        if self.table.has_missing[feature]:
            for i in range(self.few.count):
                n_missing += codes[i] == MISSING
                codes[i] = LAST_CODE + 1 if codes[i] == MISSING else codes[i]
        if n_missing:
            other_gain = best_of_few(self.use_avx2, &self.few, codes, &winner)
            self.offer(other_gain, feature, codes[winner], False)
        return gain >= 0 or other_gain >= 0

    cdef void try_one_cut(self, int32_t feature, int32_t last) noexcept nogil:
        """Offer a random cut, for one target column and no missing value."""
        cdef const int32_t *codes = self.reader.codes
        cdef Py_ssize_t i, n_left = 0
        cdef double weight = 0, total = 0, side
        cdef double[2] is_left = [0, 1]  # a lookup, so that the compiler makes no branch
        for i in range(self.stretch.count):
            side = is_left[codes[i] <= last]
            n_left += codes[i] <= last
            weight += side * self.payloads[i].weight
            total += side * self.payloads[i].value
        if min(n_left, self.stretch.count - n_left) >= self.least:
            total -= weight * self.means[1]
            self.offer(total * total / balance(weight, self.totals[0]), feature, last, False)

    cdef Bins choose_bins(self, int32_t feature, int32_t low, int32_t high) noexcept nogil:
        """Two bins for a random cut. Otherwise a bin for each code, if the node can afford it."""
        cdef int32_t n_codes = high - low + 1
        cdef int32_t n_bins = min(max(self.stretch.count // ROWS_IN_A_BIN, LEAST_BINS), MOST_BINS)
        if self.is_random:
            return Bins(low, 2, 0, low + next_below(&self.state, high - low))
        if n_codes <= n_bins or (n_codes <= MOST_BINS and self.table.n_distinct[feature] <= MOST_BINS):
            return Bins(low, n_codes, 1 << SCALE_BITS, 0)
        return Bins(low, n_bins, (<unsigned>n_bins << SCALE_BITS) // <unsigned>n_codes, 0)

    cdef void fill_bins(self, const int32_t *hits, int32_t count) noexcept nogil:
        """Add the rows into their bins, which now stand in the place of their codes."""
        cdef const int32_t *bins = self.reader.codes
        cdef const Payload *payloads = self.payloads
        cdef int32_t *counts = self.counts
        cdef double *sums
        cdef Py_ssize_t i, place
        if self.targets.n_outputs == 1 and hits == NULL:
            if self.targets.has_classes:
                fill_one_output(self.histogram, counts, self.line, bins, payloads, count, True)
            else:
                fill_one_output(self.histogram, counts, 2, bins, payloads, count, False)
            return
        for i in range(count):
            place = i if hits == NULL else hits[i]
            sums = self.histogram + bins[i] * self.line
            sums[0] += payloads[place].weight
            add_row(self.targets, self.stretch.rows[place], payloads[place].weight, sums + 1)
            counts[bins[i]] += 1

    cdef void fill_bin_of_zeros(self, int32_t zero_bin, int32_t n_bins, int32_t n_zeros) noexcept nogil:
        """The zeros of a sparse column are not visited: their bin gets what the others lack."""
        cdef double *rest = self.histogram + zero_bin * self.line
        cdef Py_ssize_t k, bin_
        memcpy(rest, self.totals, self.line * sizeof(double))
        for bin_ in range(n_bins + 1):
            if self.counts[bin_] and bin_ != zero_bin:
                for k in range(self.line):
                    rest[k] -= self.histogram[bin_ * self.line + k]
        self.counts[zero_bin] += n_zeros

    cdef void try_bins(self, int32_t feature, Bins bins) noexcept nogil:
        """Offer the best cut between two bins, with missing values on either side. Clears the bins."""
        cdef Py_ssize_t i, n_occupied = 0
        cdef int32_t bin_, winner = 0
        cdef double gain
        for bin_ in range(bins.count):
            self.occupied[n_occupied] = bin_
            n_occupied += self.counts[bin_] != 0
        gain = self.scan(n_occupied, NO_BIN, &winner)
        self.offer(gain, feature, last_code_in(bins, winner), False)
        if self.counts[bins.count]:
            gain = self.scan(n_occupied, bins.count, &winner)
            self.offer(gain, feature, last_code_in(bins, winner), True)
            self.occupied[n_occupied] = bins.count
            n_occupied += 1
        memset(self.counts, 0, (bins.count + 1) * sizeof(int32_t))
        if self.line == 2:
            memset(self.histogram, 0, (bins.count + 1) * self.line * sizeof(double))
            return
        for i in range(n_occupied):
            memset(self.histogram + self.occupied[i] * self.line, 0, self.line * sizeof(double))

    cdef double scan(self, Py_ssize_t n_occupied, int32_t missing_bin, int32_t *winner) noexcept nogil:
        """The best gain as the bins go left one by one, after `missing_bin`. Writes its last bin."""
        cdef const double *sums
        cdef const double *means = self.means
        cdef double *running = self.running
        cdef Py_ssize_t i, k, bin_, best_bin = 0, n_left = 0, line = self.line
        cdef Py_ssize_t least = self.least, most = self.stretch.count - self.least
        cdef double weight = 0, total = 0, node_weight = self.totals[0], mean = means[1]
        cdef double gain, deviation, best = NO_GAIN
        if missing_bin == NO_BIN:
            memset(running, 0, line * sizeof(double))
        else:
            memcpy(running, self.histogram + missing_bin * line, line * sizeof(double))
            n_left = self.counts[missing_bin]
            weight = running[0]
            total = running[1]
        for i in range(n_occupied):
            bin_ = self.occupied[i]
            n_left += self.counts[bin_]
            if n_left > most:
                break
            sums = self.histogram + bin_ * line
            weight += sums[0]
            if line == 2:
                total += sums[1]
                deviation = total - weight * mean
                gain = deviation * deviation
            else:
                gain = 0
                for k in range(1, line):
                    running[k] += sums[k]
                    deviation = running[k] - weight * means[k]
                    gain += deviation * deviation
            gain /= balance(weight, node_weight)
            if n_left >= least:
                best_bin += (bin_ - best_bin) & -<Py_ssize_t>(gain > best)
                best = max(best, gain)
        winner[0] = <int32_t>best_bin
        return best


cdef inline void fill_one_output(
    double *histogram, int32_t *counts, Py_ssize_t line, const int32_t *bins, const Payload *payloads,
    Py_ssize_t count, bint has_classes,
) noexcept nogil:
    """Some bins are read before any is written to, so that no read waits to learn where a write goes."""
    cdef Py_ssize_t i = 0, k
    cdef Py_ssize_t next_bins[UNROLLED]
    cdef Payload next_payloads[UNROLLED]
    while i + UNROLLED <= count:
        for k in range(UNROLLED):
            next_bins[k] = bins[i + k]
            next_payloads[k] = payloads[i + k]
        for k in range(UNROLLED):
            add_payload(histogram + next_bins[k] * line, counts + next_bins[k], next_payloads[k], has_classes)
        i += UNROLLED
    for k in range(i, count):
        add_payload(histogram + bins[k] * line, counts + bins[k], payloads[k], has_classes)


cdef inline void add_payload(double *sums, int32_t *count, Payload payload, bint has_classes) noexcept nogil:
    count[0] += 1
    sums[0] += payload.weight
    if has_classes:
        sums[1 + <Py_ssize_t>payload.value] += payload.weight
    else:
        sums[1] += payload.value


cdef inline double balance(double left, double whole) noexcept nogil:
    """The product of the two sides' weights."""
    return max(left * (whole - left), LEAST_BALANCE * whole * whole)


cdef inline int32_t last_code_in(Bins bins, int32_t bin_) noexcept nogil:
    if bins.scale == 0:
        return bins.last if bin_ == 0 else LAST_CODE
    return bins.low + <int32_t>(((<unsigned>(bin_ + 1) << SCALE_BITS) - 1) // bins.scale)
