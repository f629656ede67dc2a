#include <math.h>
#include <stdio.h>

/* Generated code from x to y, for `lanes` points that lie side by side in each entry.
 * x is the strain, the conditions, the state and the strain of an initial stress. y is
 * the stress, two energies, the crossed limits, the new state and perhaps the tangent. */
typedef struct {
    void (*run)(const double *x, double *y);
    int lanes;
} routine;

typedef struct {
    const char *name;
    int components, conditions, state_size, timed, finite_strain, has_energy, limits;
    routine single[2], several[2]; /* without the tangent, and with it */
    const char *const *warnings;
    volatile char *said;
} generated;

/* After a pass through an iteration, keep the new values of the lanes that went on.
 * The first entry says which they are. */
static inline void keep(double *restrict old, const double *restrict next, int count,
    int lanes)
{
    for (int i = count - 1; i >= 0; i--)
        for (int lane = 0; lane < lanes; lane++) {
            double before = old[i * lanes + lane], after = next[i * lanes + lane];
            old[i * lanes + lane] = old[lane] != 0 ? after : before;
        }
}

/* Copy n numbers that are `in` apart, to places that are `out` apart. */
static void copy(double *to, int out, const double *from, int in, int n)
{
    for (int i = 0; to && i < n; i++) to[i * out] = from ? from[i * in] : 0;
}

static int all_finite(const double *values, int stride, int n)
{
    for (int i = 0; i < n; i++)
        if (!isfinite(values[i * stride])) return 0;
    return 1;
}

/* Whether C = I + 2E is positive definite, by its leading minors. */
static int is_green(const double *e, int p)
{
    double a = 1 + 2 * e[0], b = 1 + 2 * e[1], ab = sqrt(2.0) * e[p - 1];
    if (a <= 0 || a * b <= ab * ab) return 0;
    if (p == 3) return 1;
    double c = 1 + 2 * e[2], bc = sqrt(2.0) * e[3], ac = sqrt(2.0) * e[4];
    return c * (a * b - ab * ab) + 2 * ab * bc * ac > a * bc * bc + b * ac * ac;
}

static void warn_once(const generated *code, int limit)
{
#if defined TFENN_QUIET
    (void)code, (void)limit;
#else
#if defined __GNUC__
    if (__atomic_exchange_n(code->said + limit, 1, __ATOMIC_RELAXED)) return;
#else /* two threads may both warn, which does no harm */
    if (code->said[limit]) return;
    code->said[limit] = 1;
#endif
    fprintf(stderr, "%s: warning: %s.\n", code->name, code->warnings[limit]);
#endif
}

/* One point's arrays, as the header of a C export explains them. */
typedef struct {
    const double *strain, *conditions, *state, *shift;
    double *stress, *tangent, *new_state, *energies;
} point;

/* Put a point into a lane of x, unless its input is bad. */
static int load(const generated *code, const point *at, double *x, int lanes)
{
    const int p = code->components, m = code->conditions, k = code->state_size;
    if (!at->strain || !at->stress || (m && !at->conditions)
        || (k && !(at->state && at->new_state)))
        return TFENN_BAD_INPUT;
    if (!all_finite(at->strain, 1, p) || !all_finite(at->conditions, 1, m)
        || !all_finite(at->state, 1, k) || (code->timed && at->conditions[m - 1] < 0)
        || (code->finite_strain && !is_green(at->strain, p)))
        return TFENN_BAD_INPUT;
    copy(x, lanes, at->strain, 1, p);
    copy(x + p * lanes, lanes, at->conditions, 1, m);
    copy(x + (p + m) * lanes, lanes, at->state, 1, k);
    copy(x + (p + m + k) * lanes, lanes, at->shift, 1, p);
    return TFENN_OK;
}

/* Give a point the results in a lane of y, unless any is not finite. */
static int store(const generated *code, const point *at, const double *y, int lanes)
{
    const int p = code->components, k = code->state_size, state = p + 2 + code->limits;
    int status = TFENN_OK;
    if (!all_finite(y, lanes, state + k + (at->tangent ? p * p : 0)))
        return TFENN_NOT_FINITE;
    copy(at->stress, 1, y, lanes, p);
    copy(at->new_state, 1, y + state * lanes, lanes, k);
    copy(at->tangent, 1, y + (state + k) * lanes, lanes, p * p);
    for (int i = 0; at->energies && i < 2; i++)
        at->energies[i] = code->has_energy ? y[(p + i) * lanes] : NAN;
    for (int i = 0; i < code->limits; i++)
        if (y[(p + 2 + i) * lanes] != 0) {
            warn_once(code, i);
            status = TFENN_OUTSIDE;
        }
    return status;
}

static int update(const generated *code, const point *at, double *x, double *y)
{
    int status = load(code, at, x, 1);
    if (status != TFENN_OK) return status;
    code->single[at->tangent != NULL].run(x, y);
    return store(code, at, y, 1);
}
