$generated
static const TfennLaw ${prefix}_law = {
    "$name", $components, $conditions, $states, $timed, $finite,
    ${prefix}_update, ${prefix}_update_batch};

int ${prefix}_update(const double *strain, const double *conditions,
    const double *state, double *stress, double *tangent, double *new_state,
    double *energies)
{
    const point at = {strain, conditions, state, NULL, stress, tangent, new_state, energies};
    double x[$inputs], y[$outputs];
    return update(&${prefix}_code, &at, x, y);
}

int ${prefix}_update_batch(size_t n, const double *strain,
    const double *conditions, const double *state, double *stress, double *tangent,
    double *new_state, double *energies, int *statuses)
{
    const point at = {strain, conditions, state, NULL, stress, tangent, new_state, energies};
    double x[$inputs * $lanes], y[$outputs * $lanes];
    return update_batch(&${prefix}_code, n, &at, x, y, statuses);
}
