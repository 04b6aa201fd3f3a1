/* The pair passes for processors with AVX2. module.c checks for it before calling them. */
#include "kernel.h"

#ifdef HAVE_AVX2_PATH
#include <immintrin.h>

#define WIDTH 4
#define TARGET __attribute__((target("avx2")))
#define MIN(a, b) _mm256_min_pd(a, b)
#define TIMES32(a, b) ((uvec)_mm256_mul_epu32((__m256i)(a), (__m256i)(b)))
#include "pairs.h"
#include "bands.h"
#include "blocks.h"
#include "discrepancy.h"

#define FLOATS 8
#define ANY(mask) _mm256_movemask_ps((__m256)(mask))
#include "energy.h"
#include "moments.h"

const Loops avx2_loops = {pair_sums,     class_sums, block_sums, fold_bands,   weigh_rows,
                          distance_sums, energy,     term_sums,  term_gradient};
#endif
