/* Material laws learned with keras_tfenn, behind MFront's generic interface.
 * The source is C99, and needs only libm:
 *
 *   cc -O2 -shared -fPIC this_file.c -lm -o libBehaviour.so
 *
$usage
 */
#include <stddef.h>
#include <string.h>

enum { TFENN_OK, TFENN_OUTSIDE, TFENN_BAD_INPUT = -1, TFENN_NOT_FINITE = -2 };

$point
$prestress
/* ---------------------------------------------------------------------------------
 * MFront stores 11, 22, 33, 12, 13, 23 with the shears times sqrt(2), and other
 * tensors as 11, 22, 33, 12, 21, 13, 31, 23, 32. In 2D they end after 12 and 21.
 * --------------------------------------------------------------------------------- */
#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

typedef struct {
    double *gradients, *forces, *density, *properties, *variables;
    double *stored_energy, *dissipated_energy, *external;
} mfront_state;

typedef struct {
    char *message;
    double dt, *K, *rdt, *speed_of_sound;
    mfront_state s0, s1;
} mfront_data;

typedef struct {
    const generated *code;
    int thermal, logarithmic, takes_stress, plane_strain;
    int size;         /* of a symmetric tensor */
    const int *order; /* the law's number of each of MFront's state variables */
} behaviour;

enum { CAUCHY, SECOND_PIOLA, FIRST_PIOLA };
enum { CAUCHY_BY_F, SECOND_PIOLA_BY_GREEN, FIRST_PIOLA_BY_F, KIRCHHOFF_BY_CHANGE };

static const int rows[] = {0, 1, 2, 0, 1, 0, 2, 1, 2};
static const int columns[] = {0, 1, 2, 1, 0, 2, 0, 2, 1};

static int is_zero(const double *values, int n)
{
    for (int i = 0; i < n; i++)
        if (values[i] != 0) return 0;
    return 1;
}

/* MFront's numbers as a matrix. A full tensor has 3 or 1 more than a symmetric one. */
static matrix taken(const double *x, int size, int is_full)
{
    matrix m = {{{0}}};
    for (int k = 0; k < 2 * size - 3; k++)
        m.a[rows[k]][columns[k]] = is_full || k < 3 ? x[k] : x[(k + 3) / 2] / sqrt(2.0);
    return m;
}

static void give(double *x, int stride, matrix m, int size, int is_full)
{
    for (int i = 0; i < (is_full ? 2 * size - 3 : size); i++) {
        int k = is_full || i < 3 ? i : 2 * i - 3;
        x[i * stride] = m.a[rows[k]][columns[k]] * (is_full || i < 3 ? 1 : sqrt(2.0));
    }
}

/* The inverse of F's transpose, times J. */
static matrix cofactor(matrix f, double *j)
{
    matrix c;
    for (int r = 0; r < 3; r++)
        for (int s = 0; s < 3; s++)
            c.a[r][s] = f.a[(r + 1) % 3][(s + 1) % 3] * f.a[(r + 2) % 3][(s + 2) % 3]
                - f.a[(r + 1) % 3][(s + 2) % 3] * f.a[(r + 2) % 3][(s + 1) % 3];
    *j = f.a[0][0] * c.a[0][0] + f.a[0][1] * c.a[0][1] + f.a[0][2] * c.a[0][2];
    return c;
}

/* What a state of MFront asks of the law. */
typedef struct {
    matrix f, cofactor, strain;
    double j, own[6], conditions[$conditions + 1];
} loading;

/* Return what is wrong with the state, or NULL. */
static const char *read_state(const behaviour *b, const mfront_state *s, double dt,
    loading *to)
{
    const generated *code = b->code;
    const int finite = code->finite_strain, scalars = code->conditions - code->timed;
    matrix given = taken(s->gradients, b->size, finite);
    to->f = finite && !is_zero(s->gradients, 2 * b->size - 3) ? given : unit;
    if (code->components == 3 && !b->plane_strain) to->f.a[2][2] = 1;
    to->cofactor = cofactor(to->f, &to->j);
    to->strain = finite ? sum(0.5, times(flipped(to->f), to->f), -0.5, unit) : given;
    to_mandel(to->own, to->strain, code->components);
    for (int i = 0; i < code->conditions; i++)
        to->conditions[i] = i >= scalars ? dt
            : i < b->thermal ? s->external[0] : s->properties[i - b->thermal];
    if (!all_finite(&to->j, 1, 1) || to->j <= 0) return "det F is not positive";
    if (b->thermal && to->conditions[0] <= 0) return "give the temperature in kelvin";
    if (b->plane_strain && fabs(to->strain.a[2][2]) > 1e-6 * norm(to->own, 3) + 1e-12)
        return "this law is for plane strain, and the strain 33 is not zero";
    return NULL;
}

/* The stress in a measure, from the second Piola stress. */
static matrix measured(matrix s, const loading *at, int measure)
{
    matrix first = times(at->f, s);
    if (measure == CAUCHY) return sum(1 / at->j, times(first, flipped(at->f)), 0, unit);
    return measure == FIRST_PIOLA ? first : s;
}

/* Each column of K is the change of the stress with one number of the gradient. */
static void give_tangent(const behaviour *b, double *K, int kind, const loading *at,
    matrix before, const double *stress, const double *tangent)
{
    const int p = b->code->components, by_f = kind != SECOND_PIOLA_BY_GREEN;
    const int n = by_f ? 2 * b->size - 3 : b->size;
    const matrix s = of_mandel(stress, p), f = at->f;
    for (int k = 0; k < n; k++) {
        double one[9] = {0}, own[6], change[6] = {0}, swelling = 0;
        one[k] = 1;
        matrix df = taken(one, b->size, by_f);
        if (kind == KIRCHHOFF_BY_CHANGE) df = times(df, before);
        if (p == 3) df.a[2][2] = 0;
        to_mandel(own, by_f ? times(flipped(f), df) : df, p);
        for (int i = 0; i < p * p; i++) change[i / p] += tangent[i] * own[i % p];
        matrix d = of_mandel(change, p);
        if (by_f) d = sum(1, times(df, s), 1, times(f, d));
        if (by_f && kind != FIRST_PIOLA_BY_F)
            d = sum(1, times(d, flipped(f)), 1, times(times(f, s), flipped(df)));
        if (kind == CAUCHY_BY_F) {
            for (int i = 0; i < 9; i++)
                swelling += at->cofactor.a[i / 3][i % 3] * df.a[i / 3][i % 3] / at->j;
            d = sum(1 / at->j, d, -swelling, measured(s, at, CAUCHY));
        }
        give(K + k, n, d, b->size, kind == FIRST_PIOLA_BY_F);
    }
}

static int fail(const behaviour *b, mfront_data *d, const char *why)
{
    if (d->message) snprintf(d->message, 512, "%s: %s.", b->code->name, why);
    if (d->rdt && !(*d->rdt > 0 && *d->rdt < 0.25)) *d->rdt = 0.25;
    return -1;
}

static int integrate(const behaviour *b, mfront_data *d)
{
    const generated *code = b->code;
    const int p = code->components, k = code->state_size, n = k + p * b->takes_stress;
    const int finite = code->finite_strain, sounds = d->K[0] > 50;
    const double wish = d->K[0] - 100 * sounds;
    const int measure = finite ? (int)(d->K[1] + 0.5) : SECOND_PIOLA;
    const int kind = finite ? (int)(d->K[2] + 0.5) : SECOND_PIOLA_BY_GREEN;
    double x[$inputs], y[$outputs], state[$states + 6] = {0}, next[$states + 6];
    double stress[6], tangent[36], energies[2], initial[6];
    loading start, end;
    const char *fault = read_state(b, &d->s0, 0, &start);
    if (!fault && wish > -0.5) fault = read_state(b, &d->s1, d->dt, &end);
    if (measure > FIRST_PIOLA || kind > KIRCHHOFF_BY_CHANGE)
        fault = "this kind of stress or of tangent is unknown";
    if (fault) return fail(b, d, fault);
    for (int i = 0; i < n; i++) state[b->order[i]] = d->s0.variables[i];
    point at = {start.own, start.conditions, state, state + k, stress, tangent, next, energies};

    to_mandel(initial, taken(d->s0.forces, b->size, measure == FIRST_PIOLA), p);
    if (is_zero(start.own, p) && is_zero(state, n) && !is_zero(initial, p)
        && !is_at_rest(code, &at, initial, x, y)) {
        for (int i = 0; i < 9; i++)
            if (start.f.a[i / 3][i % 3] != unit.a[i / 3][i % 3])
                return fail(b, d, "an initial stress needs F = I at the start");
        if (!b->takes_stress)
            return fail(b, d, "an incompressible law takes no initial stress");
        if (!prestress(code, b->logarithmic, &at, initial, state, x, y))
            return fail(b, d, "the law cannot bear the initial stress. Check its unit");
    }

    if (sounds || wish < -0.5) { /* a step without a change is elastic */
        if (update(code, &at, x, y) < 0) return fail(b, d, "the old state is not finite");
        double stiffest = 0;
        for (int i = 0; i < p; i++) stiffest = fmax(stiffest, tangent[i * p + i]);
        if (sounds) *d->speed_of_sound = sqrt(stiffest / *d->s0.density);
        if (wish < -0.5) {
            give_tangent(b, d->K, kind, &start, start.f, stress, tangent);
            return 1;
        }
    }
    at.strain = end.own, at.conditions = end.conditions;
    if (wish < 0.5) at.tangent = NULL;
    if (update(code, &at, x, y) < 0)
        return fail(b, d, "the law has no finite stress here. Take a smaller step");
    memcpy(next + k, state + k, sizeof *next * (size_t)p);
    for (int i = 0; i < n; i++) d->s1.variables[i] = next[b->order[i]];
    give(d->s1.forces, 1, measured(of_mandel(stress, p), &end, measure), b->size,
        measure == FIRST_PIOLA);
    if (code->has_energy && d->s1.stored_energy) *d->s1.stored_energy = energies[0];
    if (code->has_energy && d->s1.dissipated_energy) *d->s1.dissipated_energy = energies[1];
    if (at.tangent) give_tangent(b, d->K, kind, &end, start.f, stress, tangent);
    return 1;
}

$laws