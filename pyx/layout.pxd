# Arranging a dense table in memory.

cdef object by_columns(X)
