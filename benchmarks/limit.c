/* The collocation sweeps of kernels/collocation.py, written out for sir-delay with no delay.
 * Sizes are constants and the model is inlined, so this is about the most that the method can do. */
#include <stdint.h>

typedef double lanes __attribute__((vector_size(64), aligned(8)));
typedef int64_t mask __attribute__((vector_size(64)));

static inline lanes pick(mask m, lanes a, lanes b) { return (lanes)(((mask)a & m) | ((mask)b & ~m)); }
static inline lanes size(lanes a) { return (lanes)((mask)a & INT64_MAX); }
static inline lanes larger(lanes a, lanes b) { return pick(a > b, a, b); }

static inline void rates(lanes beta, lanes y[5][3], lanes f[5][3]) {
    for (int i = 0; i < 5; i++) {
        lanes incidence = beta * y[i][0] * y[i][1];
        f[i][0] = 0.01 - incidence - 0.01 * y[i][0];
        f[i][1] = incidence - 0.11 * y[i][1];
        f[i][2] = 0.1 * y[i][1] - 0.01 * y[i][2];
    }
}

static inline lanes combine(const double *row, lanes f[5][3], int v) {
    return row[0] * f[0][v] + row[1] * f[1][v] + row[2] * f[2][v] + row[3] * f[3][v] + row[4] * f[4][v];
}

/* Takes `steps` equal steps of eight instances, and returns the sweeps that they needed. */
int64_t advance(const double *restrict rise, const double *restrict terms, const double *restrict nodes,
                const lanes *beta, lanes *result, double step, int64_t steps, double goal) {
    lanes zero = {0}, c[3][6] = {{zero + 0.99}, {zero + 0.01}, {zero + 0.01}}, y[5][3], f[5][3];
    int64_t sweeps = 0;
    while (steps--) {
        lanes scale[3], last = zero + 1;
        for (int v = 0; v < 3; v++) {
            scale[v] = 1 / size(c[v][0]);
            for (int i = 0; i < 5; i++) {
                double u = nodes[i];
                y[i][v] = c[v][0] + u * (c[v][1] + u * (c[v][2] + u * (c[v][3] + u * (c[v][4] + u * c[v][5]))));
            }
        }
        mask active = zero == 0;
        for (int sweep = 0, going = 1; rates(*beta, y, f), going && sweep < 14; sweep++, sweeps++) {
            lanes change = zero;
            for (int v = 0; v < 3; v++)
                for (int i = 0; i < 5; i++) {
                    lanes value = c[v][0] + step * combine(rise + 5 * i, f, v);
                    if (i == 2 || i == 4) change = larger(change, size(value - y[i][v]) * scale[v]);
                    y[i][v] = pick(active, value, y[i][v]);
                }
            if (sweep) active &= change * pick(2 * change < last, 2 * change, last) > goal * last;
            last = change;
            going = 0;
            for (int lane = 0; lane < 8; lane++) going |= active[lane];
        }
        for (int v = 0; v < 3; v++) {
            c[v][0] += step * combine(rise + 20, f, v);
            c[v][1] = step * f[4][v];
            for (int term = 2; term < 6; term++) c[v][term] = step * combine(terms + 5 * term, f, v);
        }
    }
    *result = c[1][0];
    return sweeps;
}
