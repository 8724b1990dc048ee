/* Reichenbach, Mobilia and Frey's model as one would write it in C: a byte per cell, and a
 * random cell and neighbour per update. Prints the three abundances, and CPU seconds per update.
 *
 * usage: reichenbach MOBILITY UPDATES SEED */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { SIDE = 200, CELLS = SIDE * SIDE, EMPTY = 3 };
static const int DX[] = {-1, 0, 0, 1}, DY[] = {0, -1, 1, 0};
static uint8_t grid[SIDE][SIDE];
static uint64_t state;

static uint64_t draw(void) { /* SplitMix64, as in the framework */
    uint64_t z = state += 0x9E3779B97F4A7C15;
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9;
    z = (z ^ z >> 27) * 0x94D049BB133111EB;
    return z ^ z >> 31;
}

static int wrap(int i) { return i < 0 ? SIDE - 1 : i == SIDE ? 0 : i; }

int main(int count, char **words) {
    if (count != 4) return 2;
    double exchange = atof(words[1]) * CELLS / 2, total = 2 + exchange;
    long updates = atol(words[2]), abundances[4] = {0};
    state = strtoull(words[3], NULL, 10);
    for (int x = 0; x < SIDE; x++)
        for (int y = 0; y < SIDE; y++) grid[x][y] = draw() & 3;

    clock_t start = clock();
    for (long update = 0; update < updates; update++) {
        uint64_t word = draw();
        uint32_t cell = (word >> 32) * CELLS >> 32;
        int x = cell / SIDE, y = cell % SIDE;
        uint8_t *here = &grid[x][y], *there = &grid[wrap(x + DX[word & 3])][wrap(y + DY[word & 3])];
        uint8_t mine = *here, theirs = *there;
        if (mine == theirs) continue;
        double event = ((uint32_t)word >> 4) * 0x1p-28 * total;
        if (event < exchange) {
            *here = theirs;
            *there = mine;
        } else if (mine == EMPTY) {
            continue;
        } else if (event < exchange + 1) {
            if (theirs == (mine + 1) % 3) *there = EMPTY;
        } else if (theirs == EMPTY) {
            *there = mine;
        }
    }
    double seconds = (double)(clock() - start) / CLOCKS_PER_SEC;

    for (int x = 0; x < SIDE; x++)
        for (int y = 0; y < SIDE; y++) abundances[grid[x][y]]++;
    printf("%ld %ld %ld %.4e\n", abundances[0], abundances[1], abundances[2], seconds / updates);
    return 0;
}
