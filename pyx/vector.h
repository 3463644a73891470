/* The choice between portable and AVX2 code, made at run time.
 *
 * Invariant: the two forms of a primitive give the same bits. AVX2 functions are compiled by an
 * attribute, so the build needs no processor flag.
 *
 * Every compiled module has its own copy of these headers, so they hold no variable. A primitive is
 * told by its first argument which form to take.
 */
#ifndef SOBOLMDA_VECTOR_H
#define SOBOLMDA_VECTOR_H
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__GNUC__)
/* Without the empty statement, GCC deletes a function that does nothing but prefetch. */
#define prefetch(address) do { __builtin_prefetch(address); __asm__ volatile(""); } while (0)
#define lowest_bit(mask) __builtin_ctzll(mask)
#else
#define prefetch(address) ((void)0)
static inline int lowest_bit(uint64_t mask) {
    int bit = 0;
    while (!(mask >> bit & 1)) bit++;
    return bit;
}
#endif

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_MSC_VER)
#include <immintrin.h>
#define AVX2 __attribute__((target("avx2,popcnt"), unused))
#define LOAD(address) _mm256_loadu_si256((const __m256i *)(address))
#define STORE(address, vector) _mm256_storeu_si256((__m256i *)(address), vector)
#define has_avx2() (__builtin_cpu_supports("avx2") != 0)
#define CHOOSE(name, use_avx2) ((use_avx2) ? name##_avx2 : name##_portable)
#else
#define has_avx2() 0
#define CHOOSE(name, use_avx2) name##_portable
#endif

#endif
