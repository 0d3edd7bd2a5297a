/* The stepper of kernels/, written out for sirs-immunity: the same steps, sweeps, error control, ring and extremes.
 * The model and its sizes are compiled in. What these runs never need is left out: delays shorter than a step,
 * Newton's method, deep troughs and failures. So this is about the most that the method can do. */
#include <stdint.h>

typedef double lanes __attribute__((vector_size(64), aligned(8)));
typedef int64_t integers __attribute__((vector_size(64)));

#ifdef __AVX512F__
#include <immintrin.h>
typedef __mmask8 mask;
static inline mask above(lanes a, lanes b) { return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ); }
static inline lanes pick(mask m, lanes a, lanes b) { return _mm512_mask_blend_pd(m, b, a); }
static inline lanes larger(lanes a, lanes b) { return _mm512_max_pd(a, b); }
static inline lanes smaller(lanes a, lanes b) { return _mm512_min_pd(a, b); }
static inline int some(mask m) { return m; }
#else
typedef integers mask;
static inline mask above(lanes a, lanes b) { return a > b; }
static inline lanes pick(mask m, lanes a, lanes b) { return (lanes)(((mask)a & m) | ((mask)b & ~m)); }
static inline lanes larger(lanes a, lanes b) { return pick(a > b, a, b); }
static inline lanes smaller(lanes a, lanes b) { return pick(a < b, a, b); }
static inline int some(mask m) { return (m[0] | m[1] | m[2] | m[3] | m[4] | m[5] | m[6] | m[7]) != 0; }
#endif

#define UNROLLED _Pragma("GCC unroll 8")
#define EACH(i, n) UNROLLED for (int i = 0; i < n; i++)
#define ALL(x) ((lanes){0} + (x))
enum { SLOTS = 256 };

struct method { double rise[5][5], terms[6][5], nodes[5], error_per_defect; };
struct model { double b, mu, lam, h, back, start[3]; };

static inline lanes size(lanes a) { return (lanes)((integers)a & INT64_MAX); }

static inline lanes value_at(const lanes *c, lanes u) {
    return c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * (c[4] + u * c[5]))));
}

static inline lanes slope_at(const lanes *c, lanes u) {
    return c[1] + u * (2 * c[2] + u * (3 * c[3] + u * (4 * c[4] + u * (5 * c[5]))));
}

static inline lanes combine(const double *row, const lanes *f) {
    return row[0] * f[0] + row[1] * f[1] + row[2] * f[2] + row[3] * f[3] + row[4] * f[4];
}

static inline void transpose(lanes *r) {
    EACH(level, 3) EACH(k, 8) {
        int d = 1 << level;
        if (k & d) continue;
        integers place = {0, 1, 2, 3, 4, 5, 6, 7}, low = place + (((place & d) != 0) & (8 - d));
        lanes a = r[k], b = r[k + d];
        r[k] = __builtin_shuffle(a, b, low), r[k + d] = __builtin_shuffle(a, b, low + d);
    }
}

static inline void rates(const struct model *p, lanes beta, lanes y[3][5], const lanes *past, lanes f[3][5]) {
    EACH(i, 5) {
        lanes incidence = beta * y[0][i] * y[1][i], back = p->back * past[i];
        f[0][i] = p->b - incidence - p->mu * y[0][i] + back;
        f[1][i] = incidence - (p->mu + p->lam) * y[1][i];
        f[2][i] = p->lam * y[1][i] - back - p->mu * y[2][i];
    }
}

/* Returns the last slot read. */
static inline lanes read_past(lanes ring[SLOTS][8], lanes slots, lanes newest, const lanes *times, lanes *past) {
    lanes end = ALL(-1e300), last = slots, row[8];
    for (mask moving = above(times[4], end); some(moving); slots += 1) {
        integers whole = __builtin_convertvector(slots, integers) & (SLOTS - 1);
        EACH(lane, 8) row[lane] = ring[whole[lane]][lane];
        transpose(row);
        EACH(i, 5) past[i] = pick(moving & above(times[i], end), value_at(row + 2, (times[i] - row[0]) * row[1]), past[i]);
        end = pick(moving, row[0], end), last = pick(moving, slots, last);
        moving &= above(times[4], end) & above(newest, slots);
    }
    return last;
}

static inline void track_extremes(const lanes *c, mask accepted, lanes *low, lanes *high) {
    lanes slopes[5];
    EACH(i, 5) slopes[i] = slope_at(c, ALL(0.25 * i - 1));
    EACH(i, 4) {
        mask turning = accepted & above(ALL(0), slopes[i] * slopes[i + 1]);
        if (!some(turning)) continue;
        lanes left = ALL(0.25 * i - 1), u = left + 0.25 * slopes[i] / (slopes[i] - slopes[i + 1]);
        EACH(pass, 2) {
            lanes curvature = 2 * c[2] + u * (6 * c[3] + u * (12 * c[4] + u * (20 * c[5])));
            u = smaller(larger(u - slope_at(c, u) / curvature, left), left + 0.25);
        }
        lanes turn = value_at(c, u);
        *low = pick(turning, smaller(turn, *low), *low), *high = pick(turning, larger(turn, *high), *high);
    }
    *low = pick(accepted, smaller(c[0], *low), *low), *high = pick(accepted, larger(c[0], *high), *high);
}

/* Eight instances to t_end. `out` gets their final, lowest and highest I, and their steps. */
static void eight(const struct method *m, const struct model *p, lanes beta, double t_end, double tolerance, lanes *out) {
    static lanes ring[SLOTS][8] __attribute__((aligned(64)));
    lanes zero = {0}, t = zero, cursor = zero, head = ALL(1), steps = zero, stop = ALL(p->h), rejected = zero;
    lanes wanted = ALL(1), last_step = ALL(1), last_ideal = ALL(1e300), low = ALL(p->start[1]), high = low;
    lanes c[3][6] = {0}, y[3][5], f[3][5], past[5], slope[3], peak[3];
    EACH(lane, 8) ring[0][lane] = (lanes){0, 0, p->start[1]};
    EACH(i, 5) { past[i] = low; EACH(v, 3) y[v][i] = c[v][0] = peak[v] = ALL(p->start[v]); }
    rates(p, beta, y, past, f);
    EACH(v, 3) slope[v] = c[v][1] = f[v][0];
    for (mask live; some(live = above(ALL(t_end), t));) {
        lanes gap = stop - t, times[5], floor[3], scale[3], new[3][6], row[8];
        lanes t_new = pick(above(1.08 * wanted, gap), stop, t + pick(above(2 * wanted, gap), 0.5 * gap, wanted));
        lanes step = pick(live, t_new - t, ALL(1)), ratio = step / last_step;
        EACH(i, 5) times[i] = t + m->nodes[i] * step - p->h;
        lanes trial_cursor = read_past(ring, cursor, head - 1, times, past);
        EACH(v, 3) {
            floor[v] = v == 2 ? larger(size(c[v][0]), 1e-3 * peak[v]) : size(c[v][0]);
            EACH(i, 5) y[v][i] = value_at(c[v], ratio * m->nodes[i]);
        }

        lanes last = ALL(1), sweeps = zero;
        mask active = live;
        for (int sweep = 0; rates(p, beta, y, past, f), some(active) && sweep < 14; sweep++) {
            lanes change = zero;
            EACH(v, 3) {
                lanes next[5];
                EACH(i, 5) next[i] = c[v][0] + step * combine(m->rise[i], f[v]);
                if (sweep % 4 == 0) scale[v] = 1 / larger(size(next[4]), floor[v]);
                change = larger(change, larger(size(next[2] - y[v][2]), size(next[4] - y[v][4])) * scale[v]);
                EACH(i, 5) y[v][i] = pick(active, next[i], y[v][i]);
            }
            sweeps = pick(active, sweeps + 1, sweeps);
            if (sweep) active &= above(change * smaller(2 * change, last), 0.15 * tolerance * last);
            last = change;
        }

        lanes error = zero;
        EACH(v, 3) {
            new[v][0] = c[v][0] + step * combine(m->rise[4], f[v]), new[v][1] = step * f[v][4];
            EACH(term, 4) new[v][2 + term] = step * combine(m->terms[2 + term], f[v]);
            lanes defect = size(slope_at(new[v], ALL(-1)) - step * slope[v]);
            error = larger(error, defect / larger(size(new[v][0]), floor[v]));
        }
        error = pick(active, ALL(1e300), error * (m->error_per_defect / tolerance));
        mask accepted = live & above(ALL(1), error);

        integers bits = (integers)error >> 32;
        lanes ideal = 0.8 * (lanes)(((1023 << 20) + (1023 << 20) / 6 - 60000 - (bits * 715827883 >> 32)) << 32) * step;
        lanes affordable = larger(6.5 / sweeps, ALL(0.8)), factor = smaller(ideal, 1.2 * last_ideal) / step;
        factor = smaller(smaller(factor, 5 - 4 * rejected), affordable * larger(affordable, ALL(1)));
        wanted = step * larger(factor, ALL(0.2)), last_ideal = ideal, rejected = pick(accepted, zero, ALL(1));

        lanes inverse = 1 / step;
        row[0] = t_new, row[1] = inverse;
        EACH(term, 6) row[2 + term] = new[1][term];
        transpose(row);
        integers whole = __builtin_convertvector(head, integers) & (SLOTS - 1);
        EACH(lane, 8) ring[whole[lane]][lane] = row[lane];
        track_extremes(new[1], accepted, &low, &high);
        EACH(v, 3) {
            EACH(term, 6) c[v][term] = pick(accepted, new[v][term], c[v][term]);
            slope[v] = pick(accepted, f[v][4], slope[v]), peak[v] = larger(size(c[v][0]), peak[v]);
        }
        t = pick(accepted, t_new, t), last_step = pick(accepted, step, last_step);
        head = pick(accepted, head + 1, head), cursor = pick(accepted, trial_cursor, cursor);
        stop = pick(above(stop, t), stop, pick(above(t, ALL(2.5 * p->h)), ALL(t_end), stop + p->h));
        steps = pick(live, steps + 1, steps);
    }
    out[0] = c[1][0], out[1] = low, out[2] = high, out[3] = steps;
}

void advance(const struct method *m, const struct model *p, const lanes *betas, int64_t vectors, double t_end,
             double tolerance, lanes out[][4]) {
    for (int64_t k = 0; k < vectors; k++) eight(m, p, betas[k], t_end, tolerance, out[k]);
}
