"""Growing one tree, depth first. nbs/forests/14_grown.ipynb describes the arrays that come of it.

Invariant: a tree depends only on the data, the settings and its seed. Out-of-bag rows are sent down
beside the others, and have no say in it.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memcpy, memset

from sobolmda._kernels.bags cimport Bags, weight_in_bag
from sobolmda._kernels.chance cimport next_normal
from sobolmda._kernels.codes cimport LAST_CODE, MISSING, count_levels
from sobolmda._kernels.cuts cimport NO_CODE, Cut, Cutter, find_gap, find_sides
from sobolmda._kernels.levels cimport Level, Sample, rank_levels
from sobolmda._kernels.nodes cimport Payload, Stretch, read_codes
from sobolmda._kernels.shapes cimport require_size
from sobolmda._kernels.targets cimport add_row, are_alike, project_row
from sobolmda._kernels.workspace cimport beat

import numpy as np


cdef enum:
    STRIP = 64          # rows whose sides fit in one word

cdef double ROUNDING = 1e-12


cdef object copy_out(const void *source, Py_ssize_t count, dtype):
    result = np.empty(count, dtype)
    cdef uint8_t[::1] memory = result.view(np.uint8)
    if count:
        memcpy(&memory[0], source, memory.shape[0])
    return result


cdef inline float halfway(float low, float high) noexcept nogil:
    """The middle of two values, but below `high` however it is rounded."""
    cdef float middle = <float>((<double>low + high) / 2)
    return middle if middle < high else low


cdef inline int32_t last_at_most(float threshold, const float *values, Gap gap) noexcept nogil:
    """The greatest code in a gap whose value is at most `threshold`."""
    cdef int32_t half, code = gap.below, count = gap.above - gap.below
    while count > 1:
        half = count >> 1
        code += half * (values[code + half] <= threshold)
        count -= half
    return code


@cython.final
cdef class Grower:
    """One thread's grower. A node is cut if it has `least_split` rows, and lies above `max_depth`."""

    def __init__(
        self, Cutter cutter not None, Bags bags not None, Py_ssize_t least_split, Py_ssize_t max_depth,
        bint follows_outside,
    ):
        require_size("rows to draw from", bags.n_rows, cutter.table.n_rows)
        self.cutter = cutter
        self.table = cutter.table
        self.targets = cutter.targets
        self.workspace = cutter.workspace
        self.bags = bags
        self.least_split = max(least_split, 2 * cutter.least)
        self.max_depth = max_depth
        self.follows_outside = follows_outside

    def grow(self, uint64_t seed):
        """The arrays of a tree. Also each row's leaf, or -1 in bag, if the grower `follows_outside`."""
        leaves = np.empty(self.table.n_rows if self.follows_outside else 1, np.int32)
        cdef int32_t[::1] leaf_of = leaves
        self.leaf_of = &leaf_of[0]
        with nogil:
            memset(self.leaf_of, -1, leaf_of.shape[0] * sizeof(int32_t))
            self.workspace.release_all()
            self.cutter.prepare()
            self.cutter.state = seed
            self.draw_rows()
            self.rank_all_levels()
            self.grow_nodes()
        width = self.targets.width
        tree = {
            "child": copy_out(self.child, self.n_nodes, np.int32),
            "feature": copy_out(self.feature, self.n_nodes, np.int32),
            "threshold": copy_out(self.threshold, self.n_nodes, np.float32),
            "missing_left": copy_out(self.missing_left, self.n_nodes, np.uint8),
            "value": copy_out(self.values, self.n_leaves * width, np.float64).reshape(-1, width),
            "rank": copy_out(self.ranks, self.table.level_starts[self.table.n_features], np.uint16),
        }
        return tree, leaves if self.follows_outside else None

    cdef int draw_rows(self) except -1 nogil:
        """List the in-bag rows from the front, with their payloads, and the others from the back."""
        cdef Py_ssize_t side, row, n_rows = self.table.n_rows, front = 0, back = n_rows - 1
        cdef double weight
        for side in range(2):
            self.rows[side] = <int32_t *>self.workspace.take(n_rows + 1, sizeof(int32_t))
            self.payloads[side] = <Payload *>self.workspace.take(n_rows, sizeof(Payload))
        cdef int32_t *counts = self.rows[1]  # free until the root is cut
        cdef int32_t *rows = self.rows[0]
        cdef Payload *payloads = self.payloads[0]
        self.bags.draw(&self.cutter.state, counts, self.workspace)
        for row in range(n_rows):
            weight = weight_in_bag(self.bags, counts, row)
            rows[front] = rows[back] = <int32_t>row
            payloads[front].weight = weight
            if self.targets.has_classes:
                payloads[front].value = self.targets.classes[row, 0]
            else:
                payloads[front].value = weight * self.targets.numbers[row, 0]
            front += weight > 0
            back -= not weight > 0
        if front == 0:
            with gil:
                raise ValueError("The kernels drew no row of positive weight.")
        self.n_inbag = front
        if self.table.is_sparse:
            self.note_places(Stretch(rows, 0, <int32_t>n_rows))
        return 0

    cdef int rank_all_levels(self) except -1 nogil:
        """Order the levels of each column of labels, by the targets along one random direction."""
        cdef Py_ssize_t i, feature, most_levels = 0, n_levels = self.table.level_starts[self.table.n_features]
        cdef double total = 0, weight = 0
        self.ranks = <uint16_t *>self.workspace.take(n_levels, sizeof(uint16_t))
        self.cutter.reader.ranks = self.ranks
        if n_levels == 0:
            return 0
        for feature in range(self.table.n_features):
            most_levels = max(most_levels, count_levels(self.table, feature))
        cdef Level *levels = <Level *>self.workspace.take(most_levels, sizeof(Level))
        cdef double *direction = <double *>self.workspace.take(self.targets.width, sizeof(double))
        cdef double *weights = <double *>self.payloads[1]  # free until the root is cut
        cdef double *response = weights + self.n_inbag
        for i in range(self.targets.width):
            direction[i] = next_normal(&self.cutter.state) if self.targets.width > 1 else 1
        for i in range(self.n_inbag):
            weights[i] = self.payloads[0][i].weight
            response[i] = project_row(self.targets, self.rows[0][i], direction)
            weight += weights[i]
            total += weights[i] * response[i]
        for i in range(self.n_inbag):
            response[i] -= total / weight
        for feature in range(self.table.n_features):
            if count_levels(self.table, feature):
                rank_levels(
                    Sample(self.n_inbag, self.rows[0], weights, response),
                    &self.table.codes[self.table.starts[feature]], levels, count_levels(self.table, feature),
                    &self.cutter.state, self.ranks + self.table.level_starts[feature])
                beat(self.workspace, self.n_inbag)
        return 0

    cdef int grow_nodes(self) except -1 nogil:
        cdef Py_ssize_t top = 1, n_rows = self.table.n_rows
        cdef Py_ssize_t most_leaves = max(1, self.n_inbag // self.cutter.least)
        cdef int32_t n_inbag = <int32_t>self.n_inbag
        cdef int32_t n_outside = <int32_t>(n_rows - n_inbag) if self.follows_outside else 0
        cdef Pending node
        cdef Stretch stretch
        cdef const Payload *payloads
        self.stack = <Pending *>self.workspace.take(most_leaves + 1, sizeof(Pending))
        self.totals = <double *>self.workspace.take(self.cutter.line, sizeof(double))
        self.child = <int32_t *>self.workspace.take(2 * most_leaves, sizeof(int32_t))
        self.feature = <int32_t *>self.workspace.take(2 * most_leaves, sizeof(int32_t))
        self.threshold = <float *>self.workspace.take(2 * most_leaves, sizeof(float))
        self.missing_left = <uint8_t *>self.workspace.take(2 * most_leaves, sizeof(uint8_t))
        self.values = <double *>self.workspace.take(most_leaves * self.targets.width, sizeof(double))
        self.n_nodes = 1
        self.n_leaves = 0
        self.stack[0] = Pending(0, 0, 0, n_inbag, n_inbag, n_outside, 0)
        while top:
            top -= 1
            node = self.stack[top]
            stretch = self.stretch(node, node.inbag, node.n_inbag)
            payloads = self.payloads[node.depth & 1] + node.inbag
            self.add_up(stretch.rows, payloads, node.n_inbag)
            if (node.n_inbag >= self.least_split and node.depth < self.max_depth
                    and not self.is_pure(stretch, payloads)):
                node.n_constant = self.cutter.find(stretch, payloads, self.totals, node.n_constant)
                if self.cutter.best.gain >= 0:
                    self.split(node, self.cutter.best, self.stack + top)
                    top += 2
                    continue
            self.make_leaf(node)
        return 0

    cdef inline Stretch stretch(self, Pending node, int32_t start, int32_t count) noexcept nogil:
        return Stretch(self.rows[node.depth & 1] + start, start, count)

    cdef inline void add_up(self, const int32_t *rows, const Payload *payloads, int32_t count) noexcept nogil:
        cdef Py_ssize_t i
        cdef double weight = 0, total = 0
        for i in range(count):
            weight += payloads[i].weight
            total += payloads[i].value
        self.totals[0] = weight
        self.totals[1] = total
        if self.targets.width > 1:
            memset(self.totals + 1, 0, self.targets.width * sizeof(double))
            for i in range(count):
                add_row(self.targets, rows[i], payloads[i].weight, self.totals + 1)

    cdef inline bint is_pure(self, Stretch stretch, const Payload *payloads) noexcept nogil:
        """The first two payloads mostly settle it, and unlike the targets they are in the cache."""
        cdef double first = payloads[0].value * payloads[1].weight
        cdef double second = payloads[1].value * payloads[0].weight
        if not self.targets.has_classes and fabs(first - second) > ROUNDING * fabs(first):
            return False
        return are_alike(self.targets, stretch.rows, stretch.count)

    cdef inline void make_leaf(self, Pending node) noexcept nogil:
        cdef Py_ssize_t i, k, width = self.targets.width
        cdef const int32_t *outside = self.rows[node.depth & 1] + node.outside
        self.child[node.node] = ~<int32_t>self.n_leaves
        self.feature[node.node] = 0
        self.threshold[node.node] = 0
        self.missing_left[node.node] = False
        for k in range(width):
            self.values[self.n_leaves * width + k] = self.totals[1 + k] / self.totals[0]
        for i in range(node.n_outside):
            self.leaf_of[outside[i]] = <int32_t>self.n_leaves
        self.n_leaves += 1

    cdef inline void split(self, Pending node, Cut cut, Pending *children) noexcept nogil:
        """Record the cut, part the rows, and write the right child and then the left."""
        if cut.last == MISSING:  # missing values alone are always put on the right
            cut.last = LAST_CODE
            cut.missing_left = False
        cdef Gap gap = self.part_inbag(node, cut)
        cdef int32_t left = <int32_t>self.n_nodes, n_right = node.n_inbag - gap.n_left
        self.n_nodes += 2
        self.child[node.node] = left
        self.feature[node.node] = cut.feature
        self.threshold[node.node] = self.place_threshold(gap, &cut)
        if not gap.has_missing:
            cut.missing_left = gap.n_left > n_right
        self.missing_left[node.node] = cut.missing_left
        cdef int32_t n_outside_left = self.part_outside(node, cut)
        children[0] = Pending(left + 1, node.depth + 1, node.inbag + gap.n_left, n_right,
                              node.outside + n_outside_left, node.n_outside - n_outside_left, node.n_constant)
        children[1] = Pending(left, node.depth + 1, node.inbag, gap.n_left,
                              node.outside, n_outside_left, node.n_constant)
        if self.table.is_sparse:
            self.note_places(self.stretch(children[1], node.inbag, node.n_inbag))
            self.note_places(self.stretch(children[1], node.outside, node.n_outside))

    cdef inline Gap part_inbag(self, Pending node, Cut cut) noexcept nogil:
        """Move the rows to the other array: those that go left to the front, the others to the back."""
        cdef Stretch stretch = self.stretch(node, node.inbag, node.n_inbag)
        cdef const Payload *payloads = self.payloads[node.depth & 1] + node.inbag
        cdef int32_t *moved_rows = self.rows[~node.depth & 1] + node.inbag
        cdef Payload *moved_payloads = self.payloads[~node.depth & 1] + node.inbag
        cdef Gap gap = Gap(0, 0, NO_CODE, False)
        read_codes(self.table, &self.cutter.reader, stretch, cut.feature)
        find_gap(self.cutter.use_avx2, self.cutter.reader.codes, node.n_inbag, cut.last,
                 &gap.below, &gap.above, &gap.has_missing)
        gap.n_left = self.move_rows(stretch, cut, moved_rows, payloads, moved_payloads)
        return gap

    cdef inline int32_t part_outside(self, Pending node, Cut cut) noexcept nogil:
        """Part the out-of-bag rows in the same way, and count those on the left."""
        cdef Stretch stretch = self.stretch(node, node.outside, node.n_outside)
        read_codes(self.table, &self.cutter.reader, stretch, cut.feature)
        return self.move_rows(stretch, cut, self.rows[~node.depth & 1] + node.outside, NULL, NULL)

    cdef inline int32_t move_rows(
        self, Stretch stretch, Cut cut, int32_t *moved_rows, const Payload *payloads, Payload *moved_payloads
    ) noexcept nogil:
        """A strip of rows is tested before it is moved, so that no read waits to learn where a write goes."""
        cdef Py_ssize_t i, place, goes_left, end, start = 0, front = 0, back = stretch.count - 1
        cdef uint64_t sides
        while start < stretch.count:
            end = min(start + STRIP, stretch.count)
            sides = find_sides(self.cutter.use_avx2, self.cutter.reader.codes + start, <int>(end - start),
                               not cut.missing_left, cut.last)
            for i in range(start, end):
                goes_left = sides & 1
                sides >>= 1
                place = back + ((front - back) & -goes_left)  # without a branch
                moved_rows[place] = stretch.rows[i]
                if payloads != NULL:
                    moved_payloads[place] = payloads[i]
                front += goes_left
                back += goes_left - 1
            start = end
        return <int32_t>front

    cdef inline float place_threshold(self, Gap gap, Cut *cut) noexcept nogil:
        """A threshold in the gap between the two sides. `cut.last` is set to agree with it."""
        cdef const float *values = &self.table.values[self.table.value_starts[cut.feature]]
        cdef int32_t n_distinct = self.table.n_distinct[cut.feature]
        cdef float threshold
        if gap.above == NO_CODE:
            cut.last = LAST_CODE
            return INFINITY
        if not self.cutter.is_random:  # a random cut stays where it was drawn
            cut.last = (gap.below + gap.above - 1) // 2
        if n_distinct > LAST_CODE:  # the next code may stand for values just above this one
            return values[cut.last]
        if self.cutter.is_random:
            return halfway(values[cut.last], values[cut.last + 1])
        threshold = halfway(values[gap.below], values[gap.above])
        cut.last = last_at_most(threshold, values, gap)
        return threshold

    cdef void note_places(self, Stretch stretch) noexcept nogil:
        cdef int32_t i
        for i in range(stretch.count):
            self.cutter.reader.places[stretch.rows[i]] = stretch.start + i
