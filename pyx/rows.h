/* Reading and reordering rows of a dense matrix, eight at a time.
 *
 * Invariant: an array of row numbers is followed by at least 8 valid row numbers, and a destination
 * has room for 8 entries more than it is due.
 */
#ifndef SOBOLMDA_ROWS_H
#define SOBOLMDA_ROWS_H
#include "vector.h"

/* Move the rows with column[row * step] <= threshold to the front, both sides in their order, and
 * count them. */
static inline ptrdiff_t partition_dense_portable(
        const float *column, ptrdiff_t step, float threshold,
        int32_t *rows, ptrdiff_t count, int32_t *spare) {
    ptrdiff_t passed = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        int32_t row = rows[passed] = spare[i - passed] = rows[i];
        passed += column[row * step] <= threshold;
    }
    memcpy(rows + passed, spare, (count - passed) * sizeof(int32_t));
    return passed;
}

/* Copy out one column of some rows. */
static inline void gather_dense_portable(
        const float *column, ptrdiff_t step, const int32_t *rows, int count, float *values) {
    for (int i = 0; i < count; i++) values[i] = column[rows[i] * step];
}

/* Copy whole rows, of `width` >= 4 adjacent floats, into columns that lie `pitch` floats apart. */
static inline void transpose_rows_portable(
        const float *data, ptrdiff_t step, int width,
        const int32_t *rows, int count, float *columns, ptrdiff_t pitch) {
    for (int i = 0; i < count; i++)
        for (int j = 0; j < width; j++) columns[j * pitch + i] = data[rows[i] * step + j];
}

#ifdef AVX2
/* For each 8-bit mask, the positions of its ones, then of its zeros. */
#define ONES_BELOW(mask, lane) __builtin_popcount((mask) & ((1 << (lane)) - 1))
#define PLACE(mask, lane) \
    [(mask) >> (lane) & 1 ? ONES_BELOW(mask, lane) : ONES_BELOW(mask, 8) + ONES_BELOW(~(mask), lane)] = lane
#define MASK(m) \
    {PLACE(m, 0), PLACE(m, 1), PLACE(m, 2), PLACE(m, 3), PLACE(m, 4), PLACE(m, 5), PLACE(m, 6), PLACE(m, 7)}
#define MASKS_4(m) MASK(m), MASK(m + 1), MASK(m + 2), MASK(m + 3)
#define MASKS_16(m) MASKS_4(m), MASKS_4(m + 4), MASKS_4(m + 8), MASKS_4(m + 12)
#define MASKS_64(m) MASKS_16(m), MASKS_16(m + 16), MASKS_16(m + 32), MASKS_16(m + 48)
static const int32_t set_lanes[256][8] = {MASKS_64(0), MASKS_64(64), MASKS_64(128), MASKS_64(192)};

AVX2 static inline __m256 read_eight(const float *column, ptrdiff_t step, const int32_t *rows) {
#define EIGHT(AT) _mm256_setr_ps(AT(0), AT(1), AT(2), AT(3), AT(4), AT(5), AT(6), AT(7))
#define ADJACENT(lane) column[rows[lane]]
#define STRIDED(lane) column[rows[lane] * step]
    return step == 1 ? EIGHT(ADJACENT) : EIGHT(STRIDED);
}

AVX2 static inline uint8_t test_eight(const float *column, ptrdiff_t step, __m256 limit, const int32_t *rows) {
    return (uint8_t)_mm256_movemask_ps(_mm256_cmp_ps(read_eight(column, step, rows), limit, _CMP_LE_OQ));
}

AVX2 static void gather_dense_avx2(
        const float *column, ptrdiff_t step, const int32_t *rows, int count, float *values) {
    for (int i = 0; i < count; i += 8) _mm256_storeu_ps(values + i, read_eight(column, step, rows + i));
}

AVX2 static ptrdiff_t partition_dense_avx2(
        const float *column, ptrdiff_t step, float threshold,
        int32_t *rows, ptrdiff_t count, int32_t *spare) {
    __m256 limit = _mm256_set1_ps(threshold);
    __m256i beyond = LOAD(rows + count); /* the last store may spill over these */
    ptrdiff_t passed = 0;
    if (count <= 8) { /* most nodes of a tree: no loop, so no branch to mispredict */
        unsigned mask = test_eight(column, step, limit, rows) & ((1u << count) - 1);
        STORE(rows, _mm256_permutevar8x32_epi32(LOAD(rows), LOAD(set_lanes[mask])));
        return __builtin_popcount(mask);
    }
    for (ptrdiff_t start = 0; start < count; start += 8 * 64) {
        /* Test a stretch before moving it, so that no read waits on a write. */
        uint8_t passes[64];
        ptrdiff_t length = count - start < 8 * 64 ? count - start : 8 * 64, n = (length + 7) / 8;
        for (ptrdiff_t k = 0; k < n; k++) passes[k] = test_eight(column, step, limit, rows + start + 8 * k);
        passes[n - 1] &= 255 >> (8 * n - length);
        for (ptrdiff_t k = 0, i = start; k < n; k++, i += 8) {
            __m256i moved = LOAD(rows + i);
            unsigned mask = passes[k];
            STORE(rows + passed, _mm256_permutevar8x32_epi32(moved, LOAD(set_lanes[mask])));
            STORE(spare + i - passed, _mm256_permutevar8x32_epi32(moved, LOAD(set_lanes[255 - mask])));
            passed += __builtin_popcount(mask);
        }
    }
    for (ptrdiff_t i = passed; i < count; i += 8) STORE(rows + i, LOAD(spare + i - passed));
    STORE(rows + count, beyond);
    return passed;
}

AVX2 static void transpose_rows_avx2(
        const float *data, ptrdiff_t step, int width,
        const int32_t *rows, int count, float *columns, ptrdiff_t pitch) {
    for (int i = 0; i < count; i += 8) {
        const float *row[8];
        for (int lane = 0; lane < 8; lane++) row[lane] = data + rows[i + lane] * step;
        for (int next = 0; next < width; next += 4) {
            int j = next + 4 <= width ? next : width - 4; /* the last four may overlap */
            __m256 v[4];
            for (int k = 0; k < 4; k++)
                v[k] = _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(row[k] + j)),
                                            _mm_loadu_ps(row[k + 4] + j), 1);
            __m256 a = _mm256_unpacklo_ps(v[0], v[1]), b = _mm256_unpacklo_ps(v[2], v[3]);
            __m256 c = _mm256_unpackhi_ps(v[0], v[1]), d = _mm256_unpackhi_ps(v[2], v[3]);
            float *out = columns + j * pitch + i;
            _mm256_storeu_ps(out, _mm256_shuffle_ps(a, b, 0x44));
            _mm256_storeu_ps(out + pitch, _mm256_shuffle_ps(a, b, 0xEE));
            _mm256_storeu_ps(out + 2 * pitch, _mm256_shuffle_ps(c, d, 0x44));
            _mm256_storeu_ps(out + 3 * pitch, _mm256_shuffle_ps(c, d, 0xEE));
        }
    }
}
#endif

#define partition_dense(use_avx2, ...) CHOOSE(partition_dense, use_avx2)(__VA_ARGS__)
#define gather_dense(use_avx2, ...) CHOOSE(gather_dense, use_avx2)(__VA_ARGS__)
#define transpose_rows(use_avx2, ...) CHOOSE(transpose_rows, use_avx2)(__VA_ARGS__)
#endif
