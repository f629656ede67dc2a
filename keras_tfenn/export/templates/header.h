/* Material laws learned with keras_tfenn. The source is C99, and needs only libm.
 *
 * Tensors are Mandel vectors: 11, 22, 33, 23, 13, 12 in 3D, and 11, 22, 12 in 2D,
 * with the shears times sqrt(2). An update takes
 *
 *   strain      the total strain at the end of the step, in the measure named below
 *   conditions  the law's scalars, and then the time increment of a viscous law
 *   state       that of the last accepted step, which is zero at rest
 *
 * and gives
 *
 *   stress      what does work on that strain: Cauchy at small strain, and second
 *               Piola for Green-Lagrange strain
 *   tangent     d stress[i] / d strain[j] at [i * components + j]
 *   new_state   which may be the array `state`
 *   energies    stored and dissipated, for each unit of reference volume; NaN if
 *               the law does not know them
 *
 * Arrays without entries may be NULL. So may `energies` and `tangent`, whose
 * absence saves time. After an error, nothing has been written.
 *
 * A batch has `n` points, one after the other in every array. It returns the first
 * error, or else the largest status. `statuses`, unless NULL, gets that of each point.
 *
 * The functions allocate nothing, and any number of threads may call them. The first
 * load beyond each limit of the data is reported on stderr, unless the source is
 * compiled with -DTFENN_QUIET.
 */
#ifndef TFENN_${NAME}_H
#define TFENN_${NAME}_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#ifndef TFENN_COMMON
#define TFENN_COMMON
enum {
    TFENN_OK = 0,
    TFENN_OUTSIDE = 1,     /* there is a result, but the load has left the data */
    TFENN_BAD_INPUT = -1,  /* NULL, not finite, dt < 0, or a strain that no F has */
    TFENN_NOT_FINITE = -2  /* the result is not finite: take a smaller step */
};

typedef int TfennUpdate(const double *strain, const double *conditions,
    const double *state, double *stress, double *tangent, double *new_state,
    double *energies);

typedef int TfennBatch(size_t n, const double *strain,
    const double *conditions, const double *state, double *stress, double *tangent,
    double *new_state, double *energies, int *statuses);

typedef struct {
    const char *name;
    int components, conditions, state_size;
    int timed;          /* whether its last condition is the time increment */
    int finite_strain;  /* whether its strain is Green-Lagrange */
    TfennUpdate *update;
    TfennBatch *update_batch;
} TfennLaw;
#endif

$laws
/* The law of this name, in any case of letters, or NULL. */
const TfennLaw *${name}_find(const char *name);

#ifdef __cplusplus
}
#endif
#endif
