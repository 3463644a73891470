/* Intersecting the cells of a block, as bit masks.
 *
 * A block has up to ROWS in-bag rows and LANES query rows. `column` holds one feature of the former,
 * then of the latter. The cell of query q is a mask over the in-bag rows, kept in two words so that a
 * vector lane serves one query: its low half is `cells[q]`, and its high half `cells[LANES + q]`.
 */
#ifndef SOBOLMDA_LANES_H
#define SOBOLMDA_LANES_H
#include "vector.h"

#define LANES 32
#define ROWS 64

/* A table of single bits lets compilers vectorise the portable loops without variable shifts. */
#define FOUR_BITS(i) 1u << (i), 2u << (i), 4u << (i), 8u << (i)
static const uint32_t lane_bit[LANES] = {
    FOUR_BITS(0),  FOUR_BITS(4),  FOUR_BITS(8),  FOUR_BITS(12),
    FOUR_BITS(16), FOUR_BITS(20), FOUR_BITS(24), FOUR_BITS(28)};

/* Apply a test to the queries in `reach`: each keeps the in-bag rows that answer as it does.
 * Returns the queries that pass. */
static inline uint32_t split_lanes_portable(
        const float *column, float threshold, uint32_t reach, uint32_t *cells) {
    uint32_t low = 0, high = 0, queries = 0;
    for (int i = 0; i < LANES; i++) {
        low |= lane_bit[i] & -(uint32_t)(column[i] <= threshold);
        high |= lane_bit[i] & -(uint32_t)(column[LANES + i] <= threshold);
    }
    for (int q = 0; q < LANES; q++) {
        uint32_t passes = -(uint32_t)(column[ROWS + q] <= threshold);
        uint32_t tested = -(uint32_t)((reach & lane_bit[q]) != 0);
        cells[q] &= ~((low ^ passes) & tested);
        cells[LANES + q] &= ~((high ^ passes) & tested);
        queries |= lane_bit[q] & passes;
    }
    return queries;
}

/* End a level: a cell that is not empty becomes its query's answer.
 * Returns the queries whose cell still has two rows or more. */
static inline uint32_t close_level_portable(const uint32_t *cells, uint32_t *answers) {
    uint32_t open = 0;
    for (int q = 0; q < LANES; q++) {
        uint32_t low = cells[q], high = cells[LANES + q], any = low | high;
        uint32_t empty = -(uint32_t)(any == 0);
        answers[q] = low | (answers[q] & empty);
        answers[LANES + q] = high | (answers[LANES + q] & empty);
        open |= lane_bit[q] & -(uint32_t)(((low & high) | (any & (any - 1))) != 0);
    }
    return open;
}

#ifdef AVX2
/* One bit per lane, from four vectors whose lanes are all ones or all zeros. */
AVX2 static inline uint32_t lanes_to_bits(const __m256i *v) {
    __m256i bytes = _mm256_packs_epi16(_mm256_packs_epi32(v[0], v[1]), _mm256_packs_epi32(v[2], v[3]));
    return (uint32_t)_mm256_movemask_epi8(
        _mm256_permutevar8x32_epi32(bytes, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7)));
}

AVX2 static uint32_t split_lanes_avx2(
        const float *column, float threshold, uint32_t reach, uint32_t *cells) {
    __m256 limit = _mm256_set1_ps(threshold);
    __m256i passes[12];
    for (int v = 11; v >= 0; v--) /* the queries first: the next level waits for them */
        passes[v] = _mm256_castps_si256(_mm256_cmp_ps(_mm256_loadu_ps(column + 8 * v), limit, _CMP_LE_OQ));
    uint32_t queries = lanes_to_bits(passes + 8);
    __m256i low = _mm256_set1_epi32((int)lanes_to_bits(passes));
    __m256i high = _mm256_set1_epi32((int)lanes_to_bits(passes + 4));
    __m256i reached = _mm256_set1_epi32((int)reach);
    for (int q = 0; q < LANES; q += 8) {
        __m256i bits = LOAD(lane_bit + q), side = passes[8 + q / 8];
        __m256i tested = _mm256_cmpeq_epi32(reached & bits, bits);
        STORE(cells + q, LOAD(cells + q) & ~((low ^ side) & tested));
        STORE(cells + LANES + q, LOAD(cells + LANES + q) & ~((high ^ side) & tested));
    }
    return queries;
}

AVX2 static uint32_t close_level_avx2(const uint32_t *cells, uint32_t *answers) {
    __m256i zero = _mm256_setzero_si256(), one = _mm256_set1_epi32(1), closed[4];
    for (int q = 0; q < LANES; q += 8) {
        __m256i low = LOAD(cells + q), high = LOAD(cells + LANES + q), any = low | high;
        __m256i empty = _mm256_cmpeq_epi32(any, zero);
        STORE(answers + q, low | (LOAD(answers + q) & empty));
        STORE(answers + LANES + q, high | (LOAD(answers + LANES + q) & empty));
        closed[q / 8] = _mm256_cmpeq_epi32((low & high) | (any & _mm256_sub_epi32(any, one)), zero);
    }
    return ~lanes_to_bits(closed);
}
#endif

#define split_lanes(use_avx2, ...) CHOOSE(split_lanes, use_avx2)(__VA_ARGS__)
#define close_level(use_avx2, ...) CHOOSE(close_level, use_avx2)(__VA_ARGS__)
#endif
