/* Material laws learned with keras_tfenn. The header explains their use. */
#include "$header"

#include <ctype.h>
$point
#define ROW(array, width) (first->array ? first->array + i * (size_t)(width) : NULL)

static point row(const generated *code, const point *first, size_t i)
{
    const int p = code->components, k = code->state_size;
    const point at = {ROW(strain, p), ROW(conditions, code->conditions), ROW(state, k),
        NULL, ROW(stress, p), ROW(tangent, p * p), ROW(new_state, k), ROW(energies, 2)};
    return at;
}

static int update_batch(const generated *code, size_t n, const point *first, double *x,
    double *y, int *statuses)
{
    const routine *way = (n > 1 ? code->several : code->single) + (first->tangent != NULL);
    const int lanes = way->lanes;
    const int inputs = 2 * code->components + code->conditions + code->state_size;
    int worst = TFENN_OK;
    for (size_t start = 0; start < n; start += (size_t)lanes) {
        point at[$lanes];
        int status[$lanes], count = 0, good = -1;
        for (; count < lanes && start + count < n; count++) {
            at[count] = row(code, first, start + count);
            status[count] = load(code, at + count, x + count, lanes);
            if (status[count] == TFENN_OK) good = count;
        }
        /* A lane without a point of its own repeats another. */
        for (int i = 0; good >= 0 && i < lanes; i++)
            if (i >= count || status[i] != TFENN_OK)
                copy(x + i, lanes, x + good, lanes, inputs);
        if (good >= 0) way->run(x, y);
        for (int i = 0; i < count; i++) {
            if (status[i] == TFENN_OK) status[i] = store(code, at + i, y + i, lanes);
            if (statuses) statuses[start + i] = status[i];
            if (worst >= 0 && status[i] != TFENN_OK) worst = status[i];
        }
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
