/* ---------------------------------------------------------------------------------
 * The law $name.
 * --------------------------------------------------------------------------------- */
$tables

/* This code computes both sides of each choice. GCC vectorises it once it knows that. */
#if defined __GNUC__ && !defined __clang__ && !defined __INTEL_COMPILER
#pragma GCC push_options
#pragma GCC optimize("no-trapping-math")
#endif

$routines

#if defined __GNUC__ && !defined __clang__ && !defined __INTEL_COMPILER
#pragma GCC pop_options
#endif

static const char *const ${prefix}_warnings[] = {$warnings
    NULL};

static volatile char ${prefix}_said[$limits + 1];

static const generated ${prefix}_code = {
    "$name", $components, $conditions, $states, $timed, $finite, $has_energy, $limits,
    {$single},
    {$several},
    ${prefix}_warnings, ${prefix}_said};
