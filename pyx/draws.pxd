# Counting a tree's draw of rows.

from libc.stdint cimport int32_t


cpdef object count_draws(const int32_t[::1] draws, Py_ssize_t n_rows)
