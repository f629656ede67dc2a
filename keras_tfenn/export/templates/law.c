/* ---------------------------------------------------------------------------------
 * The law $name.
 * --------------------------------------------------------------------------------- */
$tables

$routines

static const TfennLaw ${prefix}_law = {
    "$name", $components, $conditions, $states, $timed, $finite,
    ${prefix}_update, ${prefix}_update_batch};

static const char *const ${prefix}_warnings[] = {$warnings
    NULL};

static volatile char ${prefix}_said[$limits + 1];

static const generated ${prefix}_code = {
    &${prefix}_law, ${prefix}_lean, ${prefix}_full, $has_energy, $limits,
    ${prefix}_warnings, ${prefix}_said};

int ${prefix}_update(const double *strain, const double *conditions,
    const double *state, double *stress, double *tangent, double *new_state,
    double *energies)
{
    double x[$components + $conditions + $states];
    double y[$components + 2 + $limits + $states + $components * $components];
    return update(&${prefix}_code, x, y, strain, conditions, state, stress, tangent,
        new_state, energies);
}

int ${prefix}_update_batch(size_t n, const double *strain,
    const double *conditions, const double *state, double *stress, double *tangent,
    double *new_state, double *energies, int *statuses)
{
    return update_batch(&${prefix}_law, n, strain, conditions, state, stress, tangent,
        new_state, energies, statuses);
}
