"""The response that trees are grown on. Classes are not spread out into a column each."""

cimport cython

from sobolmda._kernels.shapes cimport require_size, require_some, require_within


@cython.final
cdef class Targets:
    """`values` is (row, output): float64 numbers, or for classes the int32 target column that is 1."""

    def __init__(self, values not None, Py_ssize_t width):
        self.arguments = values, width
        self.n_rows, self.n_outputs = values.shape
        require_some("rows or outputs", values.size)
        self.width = width
        self.has_classes = values.dtype.kind == "i"
        if self.has_classes:
            self.classes = values
            require_within("target columns", width, max(2, int(values.max()) + 1), 1 << 30)
            require_within("as the least class", values.min(), 0, width)
        else:
            self.numbers = values
            require_size("target columns", width, self.n_outputs)

    def __reduce__(self):
        return Targets, self.arguments
