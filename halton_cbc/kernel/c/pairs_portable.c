/* The pair passes for any processor, 16 bytes at a time. */
#include "kernel.h"

#define WIDTH 2
#define TARGET
#define MIN(a, b) lanewise_min(a, b)
#define TIMES32(a, b) (((a) & UINT32_MAX) * ((b) & UINT32_MAX))
#include "pairs.h"
#include "bands.h"
#include "blocks.h"
#include "discrepancy.h"

#define FLOATS 4
#define ANY(mask) ((((ivec)(mask))[0] | ((ivec)(mask))[1]) != 0)
#include "energy.h"
#include "moments.h"

const Loops portable_loops = {pair_sums,     class_sums, block_sums, fold_bands,   weigh_rows,
                              distance_sums, energy,     term_sums,  term_gradient};
