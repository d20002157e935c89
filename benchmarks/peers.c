/* The three core kernels and two formulas, as a C programmer would tune them: in blocks that the compiler vectorises with glibc's
   vector maths. benchmarks/test_kernels.py builds this with -O3 -march=native -ffast-math. */
#include <math.h>
#include <stdint.h>
#include <string.h>

enum { LANES = 32, BLOCK = 256, GROUP = 45 };

/* Littlewood-Verrall's eq. 33, with GROUP terms multiplied between logarithms. Points come in whole LANES. */
void likelihood(long points, const double *beta1, const double *beta2, long n, const double *gaps, double *out) {
    double constant = lgamma(n + 1.0);
    for (long at = 0; at < points; at += LANES) {
        double psi[LANES], step[LANES], first[LANES], sums[LANES], eta[LANES];
        for (int k = 0; k < LANES; k++) {
            step[k] = beta2[at + k];
            psi[k] = beta1[at + k] + step[k];
            eta[k] = first[k] = log(1 + gaps[0] / psi[k]);
            sums[k] = 0;
        }
        for (long group = 1; group < n; group += GROUP) {
            double p[LANES], q[LANES];
            long stop = group + GROUP < n ? group + GROUP : n;
            for (int k = 0; k < LANES; k++) p[k] = q[k] = 1;
            for (long i = group; i < stop; i++)
#pragma omp simd simdlen(LANES)
                for (int k = 0; k < LANES; k++) {
                    psi[k] += step[k];
                    p[k] *= psi[k] + gaps[i];
                    q[k] *= psi[k];
                }
            for (int k = 0; k < LANES; k++) {
                double logs = log(p[k]);
                sums[k] += logs;
                eta[k] += logs - log(q[k]);
            }
        }
        for (int k = 0; k < LANES; k++) out[at + k] = constant + 2 * log(first[k]) - (n + 1) * log(eta[k]) - sums[k];
    }
}

/* Goel-Okumoto's release optimum, through Wright's omega by two of Halley's steps. Points come in whole BLOCKs. */
void optimum(long points, const double *a, const double *b, const double *test_cost, const double *field_cost,
             const double *fixed, double *restrict times, double *restrict costs) {
    double fix_cost = fixed[0], fix_slope = fixed[1], fix_time = fixed[2];
    double field_slope = fixed[3], field_time = fixed[4], warranty = fixed[5], c = fix_cost * fix_slope;
    for (long at = 0; at < points; at += BLOCK) {
        double inverse[BLOCK], per_fault[BLOCK], shift[BLOCK], z[BLOCK], y[BLOCK];
        for (int k = 0; k < BLOCK; k++) {
            double left = exp(-b[at + k] * warranty);
            inverse[k] = 1 / b[at + k];
            per_fault[k] = field_cost[at + k] *
                           ((field_time + field_slope * inverse[k]) * (1 - left) - field_slope * warranty * left);
        }
        for (int k = 0; k < BLOCK; k++) {
            shift[k] = log(test_cost[at + k] / (a[at + k] * c));
            z[k] = shift[k] + b[at + k] * (per_fault[k] - fix_cost * fix_time) / c;
        }
        for (int k = 0; k < BLOCK; k++) {
            double big = fmax(z[k], 1), low = fmax(z[k] + 3, 0), above = log(big) * big / (1 + big);
            y[k] = z[k] > 1 ? above : z[k] - low * low / 16;
        }
        for (int turn = 0; turn < 2; turn++)
            for (int k = 0; k < BLOCK; k++) {
                double w = exp(y[k]), excess = w + y[k] - z[k], slope = w + 1;
                y[k] -= excess * slope / (slope * slope - 0.5 * excess * w);
            }
        for (int k = 0; k < BLOCK; k++) {
            double u = fmax(y[k] - shift[k], 0), time = u * inverse[k], left = exp(-u);
            double fixes = fix_cost * ((fix_slope * inverse[k] + fix_time) * (1 - left) - fix_slope * time * left);
            times[at + k] = time;
            costs[at + k] = test_cost[at + k] * time + a[at + k] * (fixes + per_fault[k] * left);
        }
    }
}

static inline double as_double(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

/* Two normal deviates for each path of a block: xoshiro256+ in every lane, and Box and Muller's pairs. */
static inline void normals(uint64_t s[4][BLOCK], double sigma, double z[2][BLOCK]) {
    double uniform[2][BLOCK];
    for (int half = 0; half < 2; half++)
        for (int k = 0; k < BLOCK; k++) {
            uint64_t drawn = s[0][k] + s[3][k], t = s[1][k] << 17;
            s[2][k] ^= s[0][k], s[3][k] ^= s[1][k], s[1][k] ^= s[2][k], s[0][k] ^= s[3][k], s[2][k] ^= t;
            s[3][k] = s[3][k] << 45 | s[3][k] >> 19;
            uniform[half][k] = 2 - as_double(drawn >> 12 | 1023ULL << 52);
        }
    for (int k = 0; k < BLOCK; k++) {
        double radius = sigma * sqrt(-2 * log(uniform[0][k])), cosine = cos(2 * M_PI * uniform[1][k]);
        z[0][k] = radius * cosine;
        z[1][k] = radius * copysign(sqrt(fmax(1 - cosine * cosine, 0)), 0.5 - uniform[1][k]);
    }
}

/* A square-root process and its integral, by Euler's scheme or by Platen's: the sums of the integral and its square. */
void square_root(long order, long paths, long steps, double step, double start, double pull, double level,
                 double sigma, const uint64_t *seeds, double *sums) {
    uint64_t s[4][BLOCK];
    memcpy(s, seeds, sizeof s);
    for (long at = 0; at < paths; at += BLOCK) {
        double rate[BLOCK], count[BLOCK] = {0}, z[2][BLOCK];
        for (int k = 0; k < BLOCK; k++) rate[k] = start;
        for (long j = 0; j < steps; j += 2) {
            normals(s, sigma * sqrt(step), z);
            for (int half = 0; half < 2 && order == 2; half++)
                for (int k = 0; k < BLOCK; k++) {
                    double x = rate[k], dw = z[half][k], g = sqrt(fmax(x, 0)), unit = sigma * sqrt(step);
                    double drifted = x + pull * step * (level - x), euler = drifted + g * dw;
                    double up = sqrt(fmax(drifted + g * unit, 0)), down = sqrt(fmax(drifted - g * unit, 0));
                    count[k] += 0.5 * step * (x + euler);
                    rate[k] = euler + 0.5 * pull * step * (x - euler) +
                              0.25 * ((up + down - 2 * g) * dw + (up - down) * (dw * dw / unit - unit));
                }
            for (int half = 0; half < 2 && order == 1; half++)
                for (int k = 0; k < BLOCK; k++) {
                    count[k] += rate[k] * step;
                    rate[k] += pull * step * (level - rate[k]) + sqrt(fmax(rate[k], 0)) * z[half][k];
                }
        }
        for (int k = 0; k < BLOCK; k++) sums[0] += count[k], sums[1] += count[k] * count[k];
    }
}

/* The sums of e^(σW) and of its square at each step. */
void ensemble(long paths, long steps, double sigma, const uint64_t *seeds, double *sums, double *squares) {
    uint64_t s[4][BLOCK];
    memcpy(s, seeds, sizeof s);
    for (long at = 0; at < paths; at += BLOCK) {
        double walk[BLOCK] = {0}, z[2][BLOCK];
        for (long j = 0; j < steps; j += 2) {
            normals(s, sigma, z);
            for (int half = 0; half < 2; half++) {
                double sum = 0, square = 0;
                for (int k = 0; k < BLOCK; k++) {
                    double value = exp(walk[k] += z[half][k]);
                    sum += value, square += value * value;
                }
                sums[j + half] += sum, squares[j + half] += square;
            }
        }
    }
}

/* Two of a user's formulas, each as the one line that it is. */
void transcendental(long points, const double *a, const double *b, const double *c, const double *t, double *restrict out) {
    for (long i = 0; i < points; i++)
        out[i] = a[i] * (1 - exp(-b[i] * t[i])) + c[i] * log(t[i]) + 40 * exp(-t[i] / 30);
}

void arithmetic(long points, const double *a, const double *b, const double *c, const double *t, double *restrict out) {
    for (long i = 0; i < points; i++) out[i] = c[i] * t[i] + a[i] / (1 + b[i] * t[i]) + 0.5 * a[i] * b[i] - c[i];
}
