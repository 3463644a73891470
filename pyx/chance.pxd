# Random numbers, by SplitMix64.
#
# Invariant: a seed gives the same integers in every release. A stored forest keeps only the seeds of
# its trees, and draws their rows again from those.

from libc.math cimport M_PI, cos, log, sqrt
from libc.stdint cimport int32_t, uint64_t


cdef inline uint64_t scramble(uint64_t bits) noexcept nogil:
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)


cdef inline uint64_t next_bits(uint64_t *state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    return scramble(state[0])


cdef inline int32_t next_below(uint64_t *state, Py_ssize_t limit) noexcept nogil:
    """A whole number from 0 to `limit` - 1: the top word of 64 random bits times `limit`."""
    cdef uint64_t bits = next_bits(state)
    cdef uint64_t carry = ((bits & 0xFFFFFFFFULL) * <uint64_t>limit) >> 32
    return <int32_t>(((bits >> 32) * <uint64_t>limit + carry) >> 32)


cdef inline double next_uniform(uint64_t *state) noexcept nogil:
    """A number above 0, and at most 1."""
    return <double>((next_bits(state) >> 11) + 1) / <double>(1ULL << 53)


cdef inline double next_normal(uint64_t *state) noexcept nogil:
    """A standard normal number, by Box and Muller's transform."""
    cdef double radius = sqrt(-2 * log(next_uniform(state)))
    return radius * cos(2 * M_PI * next_uniform(state))
