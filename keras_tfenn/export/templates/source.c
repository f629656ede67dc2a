/* Material laws learned with keras_tfenn. The header explains their use. */
#include "$header"

#include <ctype.h>
#include <math.h>
#include <stdio.h>

/* A law's generated code. x is the strain, the conditions and the state. y is the
 * stress, two energies, the crossed limits, the new state and, in `full`, the tangent. */
typedef struct {
    const TfennLaw *law;
    void (*lean)(const double *x, double *y), (*full)(const double *x, double *y);
    int has_energy, limits;
    const char *const *warnings;
    volatile char *said;
} generated;

static void copy(double *to, const double *from, int n)
{
    for (int i = 0; to && i < n; i++) to[i] = from[i];
}

static int all_finite(const double *values, int n)
{
    for (int i = 0; i < n; i++)
        if (!isfinite(values[i])) return 0;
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
    fprintf(stderr, "%s: warning: %s.\n", code->law->name, code->warnings[limit]);
#endif
}

static int update(const generated *code, double *x, double *y, const double *strain,
    const double *conditions, const double *state, double *stress, double *tangent,
    double *new_state, double *energies)
{
    const TfennLaw *law = code->law;
    const int p = law->components, m = law->conditions, k = law->state_size;
    const int first_state = p + 2 + code->limits;
    int status = TFENN_OK;

    if (!strain || !stress || (m && !conditions) || (k && !(state && new_state)))
        return TFENN_BAD_INPUT;
    copy(x, strain, p);
    copy(x + p, conditions, m);
    copy(x + p + m, state, k);
    if (!all_finite(x, p + m + k) || (law->timed && x[p + m - 1] < 0)
        || (law->finite_strain && !is_green(x, p)))
        return TFENN_BAD_INPUT;

    (tangent ? code->full : code->lean)(x, y);
    if (!all_finite(y, first_state + k + (tangent ? p * p : 0))) return TFENN_NOT_FINITE;
    copy(stress, y, p);
    copy(new_state, y + first_state, k);
    copy(tangent, y + first_state + k, p * p);
    if (energies) {
        energies[0] = code->has_energy ? y[p] : NAN;
        energies[1] = code->has_energy ? y[p + 1] : NAN;
    }
    for (int i = 0; i < code->limits; i++)
        if (y[p + 2 + i] != 0) {
            warn_once(code, i);
            status = TFENN_OUTSIDE;
        }
    return status;
}

#define ROW(array, width) ((array) ? (array) + i * (size_t)(width) : NULL)

static int update_batch(const TfennLaw *law, size_t n, const double *strain,
    const double *conditions, const double *state, double *stress, double *tangent,
    double *new_state, double *energies, int *statuses)
{
    const int p = law->components, k = law->state_size;
    int worst = TFENN_OK;
    for (size_t i = 0; i < n; i++) {
        int status = law->update(ROW(strain, p), ROW(conditions, law->conditions),
            ROW(state, k), ROW(stress, p), ROW(tangent, p * p), ROW(new_state, k),
            ROW(energies, 2));
        if (statuses) statuses[i] = status;
        if (worst >= 0 && status != TFENN_OK) worst = status;
    }
    return worst;
}

$laws
const TfennLaw *${name}_find(const char *name)
{
    static const TfennLaw *const laws[] = {$list};
    for (size_t i = 0; name && i < sizeof laws / sizeof *laws; i++) {
        const unsigned char *a = (const unsigned char *)name;
        const unsigned char *b = (const unsigned char *)laws[i]->name;
        while (*a && toupper(*a) == toupper(*b)) a++, b++;
        if (!*a && !*b) return laws[i];
    }
    return NULL;
}
