/* ---------------------------------------------------------------------------------
 * Tensors as matrices, and points that carry a stress before they are strained.
 * --------------------------------------------------------------------------------- */
typedef struct {
    double a[3][3];
} matrix;

static const matrix unit = {{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}};

/* The row and the column of each Mandel component, in 2D and in 3D. */
static const int pairs[2][6][2] = {
    {{0, 0}, {1, 1}, {0, 1}}, {{0, 0}, {1, 1}, {2, 2}, {1, 2}, {0, 2}, {0, 1}}};

static matrix of_mandel(const double *x, int p)
{
    matrix m = {{{0}}};
    for (int k = 0; k < p; k++) {
        int i = pairs[p / 6][k][0], j = pairs[p / 6][k][1];
        m.a[i][j] = m.a[j][i] = i == j ? x[k] : x[k] / sqrt(2.0);
    }
    return m;
}

/* That of the symmetric part. */
static void to_mandel(double *x, matrix m, int p)
{
    for (int k = 0; k < p; k++) {
        int i = pairs[p / 6][k][0], j = pairs[p / 6][k][1];
        x[k] = i == j ? m.a[i][i] : (m.a[i][j] + m.a[j][i]) / sqrt(2.0);
    }
}

static matrix times(matrix a, matrix b)
{
    matrix c = {{{0}}};
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            for (int k = 0; k < 3; k++) c.a[i][j] += a.a[i][k] * b.a[k][j];
    return c;
}

static matrix flipped(matrix a)
{
    matrix b;
    for (int i = 0; i < 9; i++) b.a[i / 3][i % 3] = a.a[i % 3][i / 3];
    return b;
}

static matrix sum(double s, matrix a, double t, matrix b)
{
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) a.a[i][j] = s * a.a[i][j] + t * b.a[i][j];
    return a;
}

static double norm(const double *x, int n)
{
    double squares = 0;
    for (int i = 0; i < n; i++) squares += x[i] * x[i];
    return sqrt(squares);
}

/* Put the solution of a x = b into b, by Gauss and Jordan. Return whether there is one. */
static int solve(double *a, double *b, int p)
{
    double done[6] = {0}, x[6];
    int pivots[6];
    for (int j = 0; j < p; j++) {
        int best = -1;
        for (int i = 0; i < p; i++)
            if (!done[i] && (best < 0 || fabs(a[i * p + j]) > fabs(a[best * p + j]))) best = i;
        if (a[best * p + j] == 0) return 0;
        done[pivots[j] = best] = 1;
        for (int i = 0; i < p; i++) {
            double share = i == best ? 0 : a[i * p + j] / a[best * p + j];
            for (int k = j; k < p; k++) a[i * p + k] -= share * a[best * p + k];
            b[i] -= share * b[best];
        }
    }
    for (int j = 0; j < p; j++) x[j] = b[pivots[j]] / a[pivots[j] * p + j];
    copy(b, 1, x, 1, p);
    return 1;
}

/* Update the point, and return how far its stress is from a share of the `wanted` one. */
static double missing(const generated *code, const point *at, double share,
    const double *wanted, double *lack, double *x, double *y)
{
    if (update(code, at, x, y) < 0) return HUGE_VAL;
    for (int i = 0; i < code->components; i++) lack[i] = share * wanted[i] - at->stress[i];
    return norm(lack, code->components);
}

static int is_at_rest(const generated *code, const point *at, const double *stress,
    double *x, double *y)
{
    const int p = code->components;
    double lack[6], gap = missing(code, at, 1, stress, lack, x, y);
    return gap < HUGE_VAL
        && gap <= 1e-6 * norm(at->stress, p) + 1e-12 * norm(at->tangent, p * p);
}

/* Load a point at zero strain straight to a stress, in the steps of `Material`. Its
 * `state` ends with the shift. Return whether the law can bear the stress. */
static int prestress(const generated *code, int logarithmic, const point *at,
    const double *stress, double *state, double *x, double *y)
{
    const int p = code->components;
    double *shift = state + code->state_size, move[6], from[6], lack[6];
    for (int step = 1; step <= 10; step++) {
        double share = step * step / 100.0, gap = missing(code, at, share, stress, lack, x, y);
        for (int trials = 0; gap > 1e-12 * norm(stress, p);) {
            if (gap == HUGE_VAL) return 0;
            for (int j = 0; logarithmic && j < p; j++) { /* the slope by log strain */
                double one[6] = {0};
                one[j] = 1;
                to_mandel(move, times(of_mandel(at->stress, p), of_mandel(one, p)), p);
                for (int i = 0; i < p; i++) at->tangent[i * p + j] += 2 * move[i];
            }
            copy(move, 1, lack, 1, p), copy(from, 1, shift, 1, p);
            if (!solve(at->tangent, move, p)) return 0;
            if (norm(move, p) <= 1e-13 * norm(shift, p)) break;
            double length = fmin(1, (0.01 + norm(shift, p)) / norm(move, p)), last = gap;
            for (; gap >= last; length /= 2) {
                if (++trials > 200) return 0;
                for (int i = 0; i < p; i++) shift[i] = from[i] + length * move[i];
                gap = missing(code, at, share, stress, lack, x, y);
            }
        }
        copy(state, 1, at->new_state, 1, code->state_size);
    }
    return 1;
}
