/* Each workload as a C loop written for its map: OpenMP over groups of cells, SIMD with the
   vector exp of libmvec within a group, derivatives by hand, and one logarithm per 16 steps.
   A failed orbit is flagged and carries on from a harmless state, which keeps exp on its fast path.
   The number of cells must be a multiple of LANES. */
#include <math.h>
#include <stdint.h>

#define LANES 64
#define BLOCK 16
#define LONGEST 64
#define EACH_LANE _Pragma("omp simd") for (int i = 0; i < LANES; i++)
#define EACH_GROUP _Pragma("omp parallel for schedule(dynamic, 4)") \
    for (long first = 0; first < cells; first += LANES)
#define INLINE static inline __attribute__((always_inline))

INLINE double growth(double u, double a, double gamma) {
    return exp(fmax(-a + u * (1 - gamma * u), -600));
}

INLINE double slope(double u, double gamma) { return 1 - u * (1 - 2 * gamma * u); }

INLINE int alive(double x) { return (x > 1e-100) & (x < 1e300); }

INLINE void step_one(double *x, double *failed, const double *a, const double *gamma) {
    EACH_LANE {
        double next = x[i] * growth(1 / x[i], a[i], gamma[i]);
        failed[i] = alive(next) ? failed[i] : 1;
        x[i] = alive(next) ? next : 1;
    }
}

INLINE void step_two(double *x, double *y, double *failed, const double *p) {
    EACH_LANE {
        double flow = p[3] * (x[i] - y[i]);
        double nx = x[i] * growth(1 / x[i], p[0], p[2]) - flow;
        double ny = y[i] * growth(1 / y[i], p[1], p[2]) + flow;
        int ok = alive(nx) & alive(ny);
        failed[i] = ok ? failed[i] : 1;
        x[i] = ok ? nx : 1;
        y[i] = ok ? ny : 1;
    }
}

/* p: x0 */
void lyapunov(long cells, long steps, const double *p, const double *a, const double *gamma,
              double *out, double *flags) {
    EACH_GROUP {
        double x[LANES], product[LANES], sum[LANES] = {0}, failed[LANES] = {0};
        EACH_LANE x[i] = p[0];
        for (long block = 0; block < steps / BLOCK; block++) {
            EACH_LANE product[i] = 1;
            for (int step = 0; step < BLOCK; step++) EACH_LANE {
                double u = 1 / x[i], e = growth(u, a[first + i], gamma[first + i]), next = x[i] * e;
                product[i] *= alive(next) ? e * slope(u, gamma[first + i]) : 1;
                failed[i] = alive(next) ? failed[i] : 1;
                x[i] = alive(next) ? next : 1;
            }
            EACH_LANE sum[i] += log(fabs(product[i]));
        }
        EACH_LANE out[first + i] = sum[i] / steps, flags[first + i] = failed[i];
    }
}

/* p: a1, gamma, x0, y0. The second exponent comes from the determinant. */
void spectrum(long cells, long steps, const double *p, const double *a2, const double *k,
              double *out, double *flags) {
    EACH_GROUP {
        double x[LANES], y[LANES], v[LANES], w[LANES], area[LANES];
        double length_sum[LANES] = {0}, area_sum[LANES] = {0}, failed[LANES] = {0};
        EACH_LANE x[i] = p[2], y[i] = p[3], v[i] = 0.6, w[i] = 0.8;
        for (long block = 0; block < steps / BLOCK; block++) {
            EACH_LANE area[i] = 1;
            for (int step = 0; step < BLOCK; step++) EACH_LANE {
                double c = k[first + i], ux = 1 / x[i], uy = 1 / y[i], flow = c * (x[i] - y[i]);
                double ex = growth(ux, p[0], p[1]), ey = growth(uy, a2[first + i], p[1]);
                double dx = ex * slope(ux, p[1]) - c, dy = ey * slope(uy, p[1]) - c;
                double nx = x[i] * ex - flow, ny = y[i] * ey + flow, nv = dx * v[i] + c * w[i];
                int ok = alive(nx) & alive(ny);
                w[i] = c * v[i] + dy * w[i];
                v[i] = nv;
                area[i] *= dx * dy - c * c;
                failed[i] = ok ? failed[i] : 1;
                x[i] = ok ? nx : 1;
                y[i] = ok ? ny : 1;
            }
            EACH_LANE {
                double length = sqrt(v[i] * v[i] + w[i] * w[i]);
                v[i] /= length, w[i] /= length;
                length_sum[i] += log(length), area_sum[i] += log(fabs(area[i]));
            }
        }
        EACH_LANE {
            double top = length_sum[i] / steps, other = area_sum[i] / steps - top;
            out[2 * (first + i)] = fmax(top, other), out[2 * (first + i) + 1] = fmin(top, other);
            flags[first + i] = failed[i];
        }
    }
}

INLINE void note_return(double *period, const double *x, const double *mark, int lag) {
    EACH_LANE if (period[i] == 0 && fabs(x[i] - mark[i]) <= 1e-9 * mark[i]) period[i] = lag;
}

/* p: x0 */
void period(long cells, long steps, const double *p, const double *a, const double *gamma,
            double *out, double *flags) {
    EACH_GROUP {
        double x[LANES], mark[LANES], found[LANES] = {0}, failed[LANES] = {0};
        EACH_LANE x[i] = p[0];
        for (long step = 0; step < steps; step++) step_one(x, failed, a + first, gamma + first);
        EACH_LANE mark[i] = x[i];
        for (int lag = 1; lag <= LONGEST; lag++) {
            step_one(x, failed, a + first, gamma + first);
            note_return(found, x, mark, lag);
        }
        EACH_LANE out[first + i] = found[i], flags[first + i] = failed[i];
    }
}

/* p: x0, samples */
void diagram(long cells, long steps, const double *p, const double *a, const double *gamma,
             double *out, double *flags) {
    long samples = p[1];
    EACH_GROUP {
        double x[LANES], failed[LANES] = {0};
        EACH_LANE x[i] = p[0];
        for (long row = samples - steps; row < samples; row++) {
            if (row >= 0) EACH_LANE out[(first + i) * samples + row] = x[i];
            step_one(x, failed, a + first, gamma + first);
        }
        EACH_LANE flags[first + i] = failed[i];
    }
}

/* p: a1, a2, gamma, k */
void basins(long cells, long steps, const double *p, const double *x0, const double *y0,
            double *out, double *flags) {
    EACH_GROUP {
        double x[LANES], y[LANES], mark[LANES], found[LANES] = {0}, failed[LANES] = {0};
        EACH_LANE x[i] = x0[first + i], y[i] = y0[first + i];
        for (long step = 0; step < steps; step++) step_two(x, y, failed, p);
        EACH_LANE mark[i] = x[i];
        for (int lag = 1; lag <= LONGEST; lag++) {
            step_two(x, y, failed, p);
            note_return(found, x, mark, lag);
        }
        EACH_LANE out[first + i] = found[i], flags[first + i] = failed[i];
    }
}

/* SplitMix64 of a counter, as a number in (0, 1]. */
INLINE double uniform(uint64_t counter) {
    uint64_t z = (counter + 1) * 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return (int64_t)(((z ^ z >> 31) >> 11) + 1) * 0x1p-53;
}

/* p: x0, sigma, threshold, replicates. Box-Muller gives the noise of two steps at once. */
void noise(long cells, long steps, const double *p, const double *a, const double *gamma,
           double *out, double *flags) {
    long replicates = p[3];
#pragma omp parallel for schedule(dynamic, 4)
    for (long cell = 0; cell < cells; cell++) {
        double deaths = 0;
        for (long first = cell * replicates; first < (cell + 1) * replicates; first += LANES) {
            double x[LANES], shock[2][LANES], dead[LANES] = {0};
            EACH_LANE x[i] = p[0];
            for (long step = 0; step < steps; step++) {
                if (step % 2 == 0) EACH_LANE {
                    uint64_t counter = (first + i) * steps + step;
                    double radius = p[1] * sqrt(-2 * log(uniform(counter)));
                    double angle = 2 * M_PI * uniform(counter + 1);
                    shock[0][i] = radius * cos(angle), shock[1][i] = radius * cos(angle - M_PI / 2);
                }
                EACH_LANE {
                    double next = x[i] * growth(1 / x[i], a[cell] - shock[step % 2][i], gamma[cell]);
                    dead[i] = next > p[2] ? dead[i] : 1;
                    x[i] = next > p[2] ? next : 1;
                }
            }
            for (int i = 0; i < LANES; i++) deaths += dead[i];
        }
        out[cell] = deaths / replicates, flags[cell] = 0;
    }
}
