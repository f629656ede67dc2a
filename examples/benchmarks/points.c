/* Times a law at 128 points that each follow their own path: point by point, as one
 * batch, and through MFront's generic interface if PEER names a behaviour. Each line
 * of output is the microseconds for one point and step, and a sum of its stresses. */
#define _POSIX_C_SOURCE 199309L
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "law.h"

enum { POINTS = 128, STEPS = 60, STATE = LAW_STATE_SIZE };

static double strain[STEPS + 1][POINTS][6], stress[POINTS][6], tangent[POINTS][36];
static double state[POINTS * STATE + 1];
static int failures;

static void single(int step)
{
    for (int i = 0; i < POINTS; i++)
        failures += law_update(strain[step][i], NULL, state + i * STATE, stress[i],
            TANGENT ? tangent[i] : NULL, state + i * STATE, NULL) < 0;
}

static void batch(int step)
{
    failures += law_update_batch(POINTS, *strain[step], NULL, state, *stress,
        TANGENT ? *tangent : NULL, state, NULL, NULL) < 0;
}

#ifdef PEER
#include "MFront/GenericBehaviour/BehaviourData.h"

int PEER(mfront_gb_BehaviourData *);
static double variables[POINTS][64];

static void peer(int step)
{
    static const int ours[] = {0, 1, 2, 5, 4, 3};
    double kelvin = 293, before[6], after[6], old[64], given[6], rdt;
    for (int i = 0; i < POINTS; i++) {
        for (int j = 0; j < 6; j++) {
            before[j] = strain[step - 1][i][ours[j]];
            after[j] = strain[step][i][ours[j]];
        }
        if (step == 1) memset(variables[i], 0, sizeof old);
        memcpy(old, variables[i], sizeof old);
        memcpy(given, stress[i], sizeof given);
        mfront_gb_BehaviourData data = {NULL, 1, tangent[i], &rdt, NULL,
            {before, given, NULL, NULL, old, NULL, NULL, &kelvin},
            {after, stress[i], NULL, NULL, variables[i], NULL, NULL, &kelvin}};
        tangent[i][0] = 4, rdt = 1;
        failures += PEER(&data) < 0;
    }
}
#endif

static void run(void (*advance)(int))
{
    struct timespec start, end;
    double sum = 0;
    memset(state, 0, sizeof state), memset(stress, 0, sizeof stress);
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &start);
    for (int step = 1; step <= STEPS; step++) advance(step);
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &end);
    for (int i = 0; i < POINTS; i++)
        for (int j = 0; j < 6; j++) sum += fabs(stress[i][j]);
    double seconds = end.tv_sec - start.tv_sec + 1e-9 * (end.tv_nsec - start.tv_nsec);
    printf("%g %.15g\n", 1e6 * seconds / POINTS / STEPS, sum);
}

int main(void)
{
    /* Paths that turn, in steps of about a yield strain. Nearly every step flows. */
    for (int step = 1; step <= STEPS; step++)
        for (int i = 0; i < POINTS; i++)
            for (int j = 0; j < 6; j++)
                strain[step][i][j] = strain[step - 1][i][j]
                    + SIZE * sin(0.02 * (j + 1) * step + (i + 1) * (j * j + 1));
    run(single), run(batch);
#ifdef PEER
    run(peer);
#endif
    return failures > 0;
}
