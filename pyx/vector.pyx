"""The choice between portable and AVX2 code, which give the same bits."""

cdef bint use_avx2 = has_avx2()


cdef bint avx2_is_chosen() noexcept nogil:
    return use_avx2


def choose_vector_code(bint wanted):
    """Use AVX2 for new tables if it is wanted and the processor has it. Returns whether it is in use."""
    global use_avx2
    use_avx2 = wanted and has_avx2()
    return use_avx2
