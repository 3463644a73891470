# Copying a dense table into columns, a tile at a time. NumPy's own copy is up to five times slower.

cdef enum:
    TILE = 64   # rows and columns that are transposed together


cdef object by_columns(X):
    """`X` with each column contiguous."""
    if X.shape[1] < 4 or X.flags.f_contiguous or not X.flags.c_contiguous:
        return np.asfortranarray(X)
    cdef const float[:, ::1] source = X
    cdef Py_ssize_t n_rows = source.shape[0], width = source.shape[1], i, tile, band, top, left
    cdef Py_ssize_t pitch = ((n_rows + 15) // 16 | 1) * 16  # an odd number of cache lines
    cdef int32_t rows[TILE]
    result = np.empty((width, pitch), np.float32)
    cdef float[:, ::1] columns = result
    with nogil:
        for tile in range((width + TILE - 1) // TILE):
            left = min(tile * TILE, width - 4)  # `transpose_rows` needs four
            for band in range((n_rows + TILE - 1) // TILE):
                top = band * TILE
                for i in range(TILE):
                    rows[i] = <int32_t>min(top + i, n_rows - 1)
                transpose_rows(&source[0, left], width, <int>min(TILE, width - left), rows,
                               <int>min(TILE, n_rows - top), &columns[left, top], pitch)
    return result.T[:n_rows]
