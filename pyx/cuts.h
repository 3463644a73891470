/* The passes over a node's codes that vector code speeds up.
 *
 * Invariant: an array of codes has room for FEW_ROWS entries beyond those that are in use.
 */
#ifndef SOBOLMDA_CUTS_H
#define SOBOLMDA_CUTS_H
#include "vector.h"

#define FEW_ROWS 32
#define NO_CODE (1 << 30) /* above every code */
#define NO_GAIN (-1.0f)
#define LEAST_BALANCE 1e-7f /* of the product of the two sides' shares; less is rounding */

/* A node of few rows. Weights are shares of the node's, and deviations are from its mean, times those. */
typedef struct {
    float shares[FEW_ROWS], deviations[FEW_ROWS];
    int count, least; /* rows in all, and on each side of a cut */
} FewRows;

/* Try a cut after each row's code, by comparing all pairs of rows: nothing is sorted.
 * Returns the best gain, or NO_GAIN, and writes the first row that gives it. */
static inline float best_of_few_portable(const FewRows *node, const int32_t *codes, int *winner) {
    float shares[FEW_ROWS] = {0}, deviations[FEW_ROWS] = {0}, best = NO_GAIN;
    int32_t counts[FEW_ROWS] = {0};
    int lanes = (node->count + 3) & ~3;
    for (int j = 0; j < node->count; j++) {
        float share = node->shares[j], deviation = node->deviations[j];
        for (int i = 0; i < lanes; i++) {
            int32_t is_left = codes[j] <= codes[i];
            shares[i] += share * (float)is_left;
            deviations[i] += deviation * (float)is_left;
            counts[i] += is_left;
        }
    }
    *winner = 0;
    for (int i = 0; i < node->count; i++) {
        float balance = shares[i] * (1 - shares[i]);
        float gain = deviations[i] * deviations[i] / (balance > LEAST_BALANCE ? balance : LEAST_BALANCE);
        if (counts[i] >= node->least && node->count - counts[i] >= node->least && gain > best) {
            best = gain;
            *winner = i;
        }
    }
    return best;
}

/* The least and greatest code, with 0 left aside. With no other code, the least is above the greatest. */
static inline void code_range_portable(const int32_t *codes, ptrdiff_t count, int32_t *low, int32_t *high) {
    int32_t least = NO_CODE, greatest = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        int32_t known = codes[i] ? codes[i] : NO_CODE;
        least = known < least ? known : least;
        greatest = codes[i] > greatest ? codes[i] : greatest;
    }
    *low = least;
    *high = greatest;
}

/* Replace each code by its bin, which is (code - low) * scale / 2**16. Code 0 goes to the bin `last`. */
static inline void to_bins_portable(int32_t *codes, ptrdiff_t count, int32_t low, uint32_t scale, int32_t last) {
    for (ptrdiff_t i = 0; i < count; i++)
        codes[i] = codes[i] ? (int32_t)((uint32_t)(codes[i] - low) * scale >> 16) : last;
}

/* The greatest code up to `last`, or 0; the least beyond it, or NO_CODE; and whether a code is 0. */
static inline void find_gap_portable(
        const int32_t *codes, ptrdiff_t count, int32_t last, int32_t *below, int32_t *above, int *has_zero) {
    int32_t greatest = 0, least = NO_CODE, any_zero = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        int32_t left = codes[i] <= last ? codes[i] : 0, right = codes[i] > last ? codes[i] : NO_CODE;
        greatest = left > greatest ? left : greatest;
        least = right < least ? right : least;
        any_zero |= codes[i] == 0;
    }
    *below = greatest;
    *above = least;
    *has_zero = any_zero;
}

/* A bit for each of up to 64 codes, set if it is from `first` to `last`. Further bits mean nothing. */
static inline uint64_t find_sides_portable(const int32_t *codes, int count, int32_t first, int32_t last) {
    uint64_t sides = 0;
    for (int i = 0; i < count; i++) sides |= (uint64_t)((codes[i] >= first) & (codes[i] <= last)) << i;
    return sides;
}

#ifdef AVX2
#define EACH(value) _mm256_set1_epi32((int32_t)(value))

/* The last codes, which may be fewer than eight. The first code stands in for those that are lacking. */
AVX2 static inline __m256i load_last(const int32_t *codes, ptrdiff_t start, ptrdiff_t count) {
    __m256i is_code = _mm256_cmpgt_epi32(EACH(count - start), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
    return _mm256_blendv_epi8(EACH(codes[0]), LOAD(codes + start), is_code);
}

AVX2 static inline int32_t greatest_lane(__m256i v) {
    v = _mm256_max_epi32(v, _mm256_permute2x128_si256(v, v, 1));
    v = _mm256_max_epi32(v, _mm256_shuffle_epi32(v, 0x4E));
    return _mm_cvtsi128_si32(_mm256_castsi256_si128(_mm256_max_epi32(v, _mm256_shuffle_epi32(v, 0xB1))));
}

AVX2 static inline int32_t least_lane(__m256i v) { return ~greatest_lane(~v); }

AVX2 static void code_range_avx2(const int32_t *codes, ptrdiff_t count, int32_t *low, int32_t *high) {
    __m256i before_least = EACH(NO_CODE - 1), greatest = EACH(0);
    for (ptrdiff_t i = 0; i < count; i += 8) { /* without a sign, the number before 0 is huge */
        __m256i v = load_last(codes, i, count);
        before_least = _mm256_min_epu32(before_least, _mm256_sub_epi32(v, EACH(1)));
        greatest = _mm256_max_epi32(greatest, v);
    }
    *low = least_lane(before_least) + 1;
    *high = greatest_lane(greatest);
}

AVX2 static void to_bins_avx2(int32_t *codes, ptrdiff_t count, int32_t low, uint32_t scale, int32_t last) {
    for (ptrdiff_t i = 0; i < count; i += 8) {
        __m256i v = LOAD(codes + i);
        __m256i bins = _mm256_srli_epi32(_mm256_mullo_epi32(_mm256_sub_epi32(v, EACH(low)), EACH(scale)), 16);
        STORE(codes + i, _mm256_blendv_epi8(bins, EACH(last), _mm256_cmpeq_epi32(v, EACH(0))));
    }
}

AVX2 static void find_gap_avx2(
        const int32_t *codes, ptrdiff_t count, int32_t last, int32_t *below, int32_t *above, int *has_zero) {
    __m256i greatest = EACH(0), least = EACH(NO_CODE), zeros = EACH(0);
    for (ptrdiff_t i = 0; i < count; i += 8) {
        __m256i v = load_last(codes, i, count), is_right = _mm256_cmpgt_epi32(v, EACH(last));
        greatest = _mm256_max_epi32(greatest, v & ~is_right);
        least = _mm256_min_epi32(least, _mm256_blendv_epi8(EACH(NO_CODE), v, is_right));
        zeros |= _mm256_cmpeq_epi32(v, EACH(0));
    }
    *below = greatest_lane(greatest);
    *above = least_lane(least);
    *has_zero = _mm256_movemask_epi8(zeros) != 0;
}

AVX2 static uint64_t find_sides_avx2(const int32_t *codes, int count, int32_t first, int32_t last) {
    uint64_t outside = 0;
    for (int i = 0; i < count; i += 8) {
        __m256i v = LOAD(codes + i);
        __m256i is_outside = _mm256_cmpgt_epi32(EACH(first), v) | _mm256_cmpgt_epi32(v, EACH(last));
        outside |= (uint64_t)_mm256_movemask_ps(_mm256_castsi256_ps(is_outside)) << i;
    }
    return ~outside;
}

/* `n_vectors` is a constant at each call, so that the sums stay in registers. */
AVX2 __attribute__((always_inline)) static inline float best_of_vectors(
        const FewRows *node, const int32_t *codes, int *winner, const int n_vectors) {
    __m256 shares[4], deviations[4], gains[4], best = _mm256_set1_ps(NO_GAIN);
    __m256i n_right[4];
    for (int v = 0; v < n_vectors; v++) {
        shares[v] = deviations[v] = _mm256_setzero_ps();
        n_right[v] = _mm256_setzero_si256();
    }
    for (int j = 0; j < node->count; j++) {
        __m256i code = _mm256_set1_epi32(codes[j]);
        __m256 share = _mm256_set1_ps(node->shares[j]), deviation = _mm256_set1_ps(node->deviations[j]);
        for (int v = 0; v < n_vectors; v++) {
            __m256i is_right = _mm256_cmpgt_epi32(code, LOAD(codes + 8 * v));
            shares[v] += _mm256_andnot_ps(_mm256_castsi256_ps(is_right), share);
            deviations[v] += _mm256_andnot_ps(_mm256_castsi256_ps(is_right), deviation);
            n_right[v] = _mm256_sub_epi32(n_right[v], is_right);
        }
    }
    for (int v = 0; v < n_vectors; v++) {
        __m256i is_row = _mm256_cmpgt_epi32(
            _mm256_set1_epi32(node->count - 8 * v), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
        __m256i is_allowed = is_row & _mm256_cmpgt_epi32(n_right[v], _mm256_set1_epi32(node->least - 1))
            & _mm256_cmpgt_epi32(_mm256_set1_epi32(node->count - node->least + 1), n_right[v]);
        __m256 balance = _mm256_max_ps(shares[v] * (1 - shares[v]), _mm256_set1_ps(LEAST_BALANCE));
        gains[v] = _mm256_blendv_ps(
            _mm256_set1_ps(NO_GAIN), deviations[v] * deviations[v] / balance, _mm256_castsi256_ps(is_allowed));
        best = _mm256_max_ps(gains[v], best);
    }
    best = _mm256_max_ps(best, _mm256_permute2f128_ps(best, best, 1));
    best = _mm256_max_ps(best, _mm256_shuffle_ps(best, best, 0x4E));
    best = _mm256_max_ps(best, _mm256_shuffle_ps(best, best, 0xB1));
    uint32_t winners = 0;
    for (int v = 0; v < n_vectors; v++)
        winners |= (uint32_t)_mm256_movemask_ps(_mm256_cmp_ps(gains[v], best, _CMP_EQ_OQ)) << 8 * v;
    *winner = winners ? __builtin_ctz(winners) : 0;
    return _mm256_cvtss_f32(best);
}

AVX2 static float best_of_few_avx2(const FewRows *node, const int32_t *codes, int *winner) {
    if (node->count <= 8) return best_of_vectors(node, codes, winner, 1);
    if (node->count <= 16) return best_of_vectors(node, codes, winner, 2);
    if (node->count <= 24) return best_of_vectors(node, codes, winner, 3);
    return best_of_vectors(node, codes, winner, 4);
}
#endif

#define best_of_few(use_avx2, ...) CHOOSE(best_of_few, use_avx2)(__VA_ARGS__)
#define code_range(use_avx2, ...) CHOOSE(code_range, use_avx2)(__VA_ARGS__)
#define find_gap(use_avx2, ...) CHOOSE(find_gap, use_avx2)(__VA_ARGS__)
#define find_sides(use_avx2, ...) CHOOSE(find_sides, use_avx2)(__VA_ARGS__)
#define to_bins(use_avx2, ...) CHOOSE(to_bins, use_avx2)(__VA_ARGS__)
#endif
