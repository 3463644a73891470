"""Drawing the rows of one of our own trees.

Invariant: stored forests depend on these draws, so they never change.
"""

cimport cython
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memset

from sobolmda._kernels.chance cimport next_below
from sobolmda._kernels.shapes cimport require_size, require_some, require_within
from sobolmda._kernels.workspace cimport POLL_EVERY, Workspace, beat

import numpy as np


@cython.final
cdef class Bags:
    """How each tree draws `n_draws` whole groups, all with the same chance.

    `groups` numbers each row's group from 0, or is -1 for a row that is never drawn. A row's weight in
    a tree is its own, times how often its group was drawn.
    """

    def __init__(self, groups not None, weights not None, Py_ssize_t n_draws, bint bootstrap):
        self.arguments = groups, weights, n_draws, bootstrap
        self.groups = groups
        self.weights = weights
        self.n_rows = self.groups.shape[0]
        require_some("rows", self.n_rows)
        require_size("weights of rows", self.weights.shape[0], self.n_rows)
        self.n_groups = int(groups.max()) + 1
        require_within("groups", self.n_groups, 1, self.n_rows)
        require_within("as the least group", groups.min(), -1, 0)
        require_some("draws", n_draws)
        self.n_draws = n_draws
        self.bootstrap = bootstrap

    def __reduce__(self):
        return Bags, self.arguments

    def weights_in_tree(self, uint64_t seed):
        """The weight of each row in the tree with this seed; 0 is out of bag."""
        result = np.empty(self.n_rows)
        cdef double[::1] weights = result
        cdef int32_t[::1] counts = np.empty(self.n_groups + 1, np.int32)
        cdef Py_ssize_t row
        self.draw(&seed, &counts[0], Workspace(np.zeros(1, np.uint8)))
        for row in range(self.n_rows):
            weights[row] = weight_in_bag(self, &counts[0], row)
        return result

    cdef int draw(self, uint64_t *state, int32_t *counts, Workspace workspace) except -1 nogil:
        """Write how often each group is drawn, after a 0 for the rows of no group."""
        cdef Py_ssize_t _, group, n_now
        cdef Py_ssize_t wanted = self.n_draws
        cdef uint64_t own_state = state[0]
        memset(counts, 0, (self.n_groups + 1) * sizeof(int32_t))
        if self.bootstrap:
            while wanted:  # there may be far more draws than rows
                n_now = min(wanted, <Py_ssize_t>POLL_EVERY)
                for _ in range(n_now):
                    counts[1 + next_below(&own_state, self.n_groups)] += 1
                wanted -= n_now
                beat(workspace, n_now)
        else:
            for group in range(self.n_groups):  # each is taken with the chance that is left for it
                counts[1 + group] = next_below(&own_state, self.n_groups - group) < wanted
                wanted -= counts[1 + group]
        state[0] = own_state
        return 0
