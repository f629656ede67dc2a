/* The law $name takes $strain strain.
 * It needs about $kilobytes kB of stack, and a batch $batch_kilobytes kB. Its data:
$record$variables
 */
#define ${PREFIX}_COMPONENTS $components
#define ${PREFIX}_CONDITIONS $conditions
#define ${PREFIX}_STATE_SIZE $states

int ${prefix}_update(const double *strain, const double *conditions,
    const double *state, double *stress, double *tangent, double *new_state,
    double *energies);

int ${prefix}_update_batch(size_t n, const double *strain,
    const double *conditions, const double *state, double *stress, double *tangent,
    double *new_state, double *energies, int *statuses);
