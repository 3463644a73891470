# Checking a buffer's shape where it enters compiled code, which then indexes it unchecked.


cdef inline int require_size(str what, Py_ssize_t given, Py_ssize_t wanted) except -1:
    if given != wanted:
        raise ValueError(f"The kernels need {wanted} {what}, and were given {given}.")
    return 0


cdef inline int require_within(str what, Py_ssize_t given, Py_ssize_t least, Py_ssize_t most) except -1:
    if not least <= given <= most:
        raise ValueError(f"The kernels need from {least} to {most} {what}, and were given {given}.")
    return 0


cdef inline int require_some(str what, Py_ssize_t given) except -1:
    if given < 1:
        raise ValueError(f"The kernels were given no {what}.")
    return 0
