"""Counting a tree's draw of rows.

NumPy would take two passes, and hand the GIL to another thread at each.
"""

from libc.stdint cimport int32_t

import numpy as np


cpdef object count_draws(const int32_t[::1] draws, Py_ssize_t n_rows):
    """How often each row was drawn, as floats; None if a draw is out of range."""
    result = np.zeros(n_rows)
    cdef double[::1] counts = result
    cdef Py_ssize_t i
    for i in range(draws.shape[0]):
        if not 0 <= draws[i] < n_rows:
            return None
        counts[draws[i]] += 1
    return result
