/* Class sums without kept diagonals, as dense blocks (man/method.md, "Class sums").
 *
 * The points with one residue modulo p are a "block". All pairs between blocks r and r + c have the
 * class c, so their sums by point are the row and column sums of a dense matrix. That needs fewer
 * loads than diagonals do, and its sums stay in registers, so it is about twice as fast. It follows
 * pairs.h, and has the same bits.
 */
enum { OWN = 4 }; /* points of the first block that share their loads of the second */

/* Sum B over OWN points and `tiles` tiles of partners. Every term carries the bits of `ceiling`. */
INLINE void sum_panel(const BlockSums *job, const double *own, const double *partners,
                      int64_t tiles, uint64_t *own_sums, uint64_t *partner_sums) {
    const int64_t dim = job->dim;
    const vec offset = splat(job->ceiling), empty = splat(job->empty);
    uvec lanes[OWN] = {0};
    for (int64_t t = 0; t < tiles; t++)
        for (int part = 0; part < BLOCK_TILE; part += 2 * WIDTH) {
            const double *y = partners + t * dim * BLOCK_TILE + part;
            vec b[OWN][2];
            for (int g = 0; g < OWN; g++) b[g][0] = b[g][1] = empty;
            for (int64_t j = 0; j < dim * BLOCK_TILE; j += BLOCK_TILE) {
                const vec left = AT(y + j), right = AT(y + j + WIDTH);
                for (int g = 0; g < OWN; g++) {
                    const vec mine = splat(own[j + g]);
                    b[g][0] *= MIN(mine, left);
                    b[g][1] *= MIN(mine, right);
                }
            }
            for (int u = 0; u < 2; u++) {
                uvec column = {0};
                for (int g = 0; g < OWN; g++) {
                    const uvec whole = (uvec)(b[g][u] + offset);
                    lanes[g] += whole;
                    column += whole;
                }
                *(uvec *)(partner_sums + t * BLOCK_TILE + part + u * WIDTH) += column;
            }
        }
    for (int g = 0; g < OWN; g++) {
        own_sums[g] = 0;
        for (int u = 0; u < WIDTH; u++) own_sums[g] += lanes[g][u];
    }
}

/* Write the sums of `tiles` tiles of a block, from tile `first`, to the places of their points.
 * Each is a sum of `terms` terms, whose bits of `ceiling` are taken off. */
INLINE void put_sums(const BlockSums *job, const uint64_t *sums, int64_t terms, int64_t residue,
                     int64_t first, int64_t tiles, int64_t *row) {
    const uint64_t excess = (uint64_t)terms * ((uvec)splat(job->ceiling))[0];
    int64_t point = residue + job->base * first * BLOCK_TILE;
    for (int64_t i = 0; i < tiles * BLOCK_TILE && point < job->n; i++, point += job->base)
        row[point] = (int64_t)(sums[i] - excess);
}

/* Pair one piece of the block `residue` with its piece of the block that the class c leads to. */
TARGET static void sum_pieces(const BlockSums *job, int64_t residue, int64_t c, int64_t piece,
                              int64_t *rows) {
    const int64_t other = advance(residue, c, job->base), tile = job->dim * BLOCK_TILE;
    const int64_t other_piece = advance(piece, job->shift, job->pieces);
    const int64_t first = piece * job->tiles / job->pieces;
    const int64_t count = (piece + 1) * job->tiles / job->pieces - first;
    const int64_t other_first = other_piece * job->tiles / job->pieces;
    const int64_t other_count = (other_piece + 1) * job->tiles / job->pieces - other_first;
    const double *own = job->blocks + (residue * job->tiles + first) * tile;
    const double *partners = job->blocks + (other * job->tiles + other_first) * tile;
    uint64_t own_sums[PIECE_TILES * BLOCK_TILE], partner_sums[PIECE_TILES * BLOCK_TILE];
    memset(partner_sums, 0, (size_t)other_count * BLOCK_TILE * sizeof *partner_sums);
    for (int64_t i = 0; i < count * BLOCK_TILE; i += OWN)
        sum_panel(job, own + i / BLOCK_TILE * tile + i % BLOCK_TILE, partners, other_count,
                  own_sums + i, partner_sums);
    put_sums(job, own_sums, other_count * BLOCK_TILE, residue, first, count, rows);
    put_sums(job, partner_sums, count * BLOCK_TILE, other, other_first, other_count,
             rows + job->sums_stride);
}

TARGET static void block_sums(const BlockSums *job) {
    for (int64_t i = 0; i < job->couples; i++)
        for (int64_t residue = 0; residue < job->base; residue++)
            for (int64_t piece = 0; piece < job->pieces && !*job->stop; piece++)
                sum_pieces(job, residue, job->classes[2 * i], piece,
                           job->sums + 2 * i * job->sums_stride);
}
