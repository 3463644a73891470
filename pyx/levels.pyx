"""Putting the levels of a column of labels in an order, for one tree.

The order is that of one draw of the levels' effects from their posterior, which
nbs/growing/03_labels.ipynb derives.

Invariant: only in-bag rows are read.
"""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, uint16_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memset

from sobolmda._kernels.chance cimport next_below, next_normal

cdef double NEXT_TO_NONE = 1e-9   # of the total weight; less is rounding


cdef struct Variances:
    double within, between


cdef Variances estimate_variances(const Level *levels, Py_ssize_t n_levels, double spread) noexcept nogil:
    """The analysis of variance. `spread` is the weighted sum of squares of the response."""
    cdef double weight = 0, squares = 0, explained = 0, by_chance = 0, concentration = 0
    cdef double within, between
    cdef Py_ssize_t k
    for k in range(n_levels):
        weight += levels[k].weight
        squares += levels[k].squares
        explained += levels[k].total * levels[k].total / levels[k].weight
        by_chance += levels[k].squares / levels[k].weight
        concentration += levels[k].weight * levels[k].weight
    if n_levels == 1 or weight - by_chance <= NEXT_TO_NONE * weight:
        return Variances(1, 0)  # no level has two rows, so nothing tells an effect from noise
    within = max(spread - explained, 0) / (weight - by_chance)
    between = (explained - within * (by_chance - squares / weight)) / (weight - concentration / weight)
    return Variances(within, between)


cdef double draw_effect(const Level *level, Variances variances, uint64_t *state) noexcept nogil:
    """One draw from the posterior, in standard deviations of the effects."""
    cdef double noise = next_normal(state)
    cdef double mean = level.total / level.weight
    cdef double error = variances.within * level.squares / (level.weight * level.weight)
    cdef double reliability = variances.between / (variances.between + error)
    cdef double effect = reliability * mean / sqrt(variances.between) + sqrt(1 - reliability) * noise
    if variances.between > 0 and effect == effect:
        return effect
    return noise


cdef int compare_effects(const void *first, const void *second) noexcept nogil:
    cdef const Level *one = <const Level *>first
    cdef const Level *other = <const Level *>second
    if one.effect == other.effect:
        return one.number - other.number
    return 1 if one.effect > other.effect else -1


cdef void rank_levels(
    Sample sample, const uint16_t *column, Level *levels, Py_ssize_t n_levels, uint64_t *state,
    uint16_t *ranks,
) noexcept nogil:
    """Write each level's rank, from 1. One with no in-bag row gets that of a random in-bag row."""
    cdef Py_ssize_t i, k, n_present = 0
    cdef double spread = 0
    cdef Level *level
    cdef Variances variances
    memset(levels, 0, n_levels * sizeof(Level))
    for i in range(sample.count):
        level = &levels[column[sample.rows[i]]]
        level.weight += sample.weights[i]
        level.squares += sample.weights[i] * sample.weights[i]
        level.total += sample.weights[i] * sample.response[i]
        spread += sample.weights[i] * sample.response[i] * sample.response[i]
    for k in range(n_levels):
        levels[k].number = <int32_t>k
        if levels[k].weight > 0:
            levels[n_present] = levels[k]
            n_present += 1

    variances = estimate_variances(levels, n_present, spread)
    for k in range(n_present):
        levels[k].effect = draw_effect(&levels[k], variances, state)
    qsort(levels, n_present, sizeof(Level), compare_effects)

    memset(ranks, 0, n_levels * sizeof(uint16_t))
    for k in range(n_present):
        ranks[levels[k].number] = <uint16_t>(k + 1)
    for k in range(n_levels):
        if ranks[k] == 0:
            ranks[k] = ranks[column[sample.rows[next_below(state, sample.count)]]]
