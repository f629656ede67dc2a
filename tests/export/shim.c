/* What mtest needs in front of a Fortran routine: it passes null for some arguments.
 * Each macro defines the function that it calls for the law NAME. */
#include <string.h>

typedef void *P;
static int three = 3, zero = 0;
static double zeros[9];

static char *padded(char *to, const char *name)
{
    return memcpy(memset(to, ' ', 80), name, strlen(name));
}

#define OR(given, spare) ((given) ? (given) : (P)(spare))
#define TEN(a) P a##0, P a##1, P a##2, P a##3, P a##4, P a##5, P a##6, P a##7, P a##8, P a##9
#define PASS(a) a##0, a##1, a##2, a##3, a##4, a##5, a##6, a##7, a##8, a##9

void umat_(), vumat_(), usermat_();

#define ABAQUS(NAME, NUMBER)                                                           \
    void NAME##_3D(TEN(a), TEN(b), TEN(c), P d0, P d1, P d2, P d3, P d4, P d5, P d6)   \
    {                                                                                  \
        char name[80];                                                                 \
        umat_(PASS(a), OR(b0, zeros), OR(b1, zeros), b2, b3, b4, b5, b6, b7,           \
            padded(name, #NAME), &three, &three, c1, c2, c3, c4, c5, c6, c7, c8, c9,   \
            d0, d1, d2, d3, d4, d5, d6, (size_t)80);                                   \
    }

#define ABAQUS_EXPLICIT(NAME, NUMBER)                                                  \
    void NAME##_3D(TEN(a), TEN(b), TEN(c), P d0, P d1, P d2)                           \
    {                                                                                  \
        char name[80];                                                                 \
        vumat_(a0, a1, a2, a3, a4, a5, &zero, a7, a8, a9, padded(name, #NAME), b1,     \
            b2, b3, b4, b5, b6, b7, b8, b9, PASS(c), d0, d1, d2, (size_t)80);          \
    }

#define ANSYS(NAME, NUMBER)                                                            \
    void NAME##_3D(TEN(a), TEN(b), TEN(c), TEN(d), P e0)                               \
    {                                                                                  \
        int number = NUMBER;                                                           \
        double spare[6] = {0};                                                         \
        usermat_(&number, a1, a2, a3, a4, a5, a6, a7, &three, &three, b0, b1, b2,      \
            OR(b3, zeros), b4, b5, b6, b7, b8, b9, OR(c0, spare), OR(c1, spare + 1),   \
            c2, OR(c3, zeros), OR(c4, zeros), c5, c6, c7, c8, c9, d0,                  \
            OR(d1, spare + 2), OR(d2, spare + 4), OR(d3, spare + 5), d4, d5, d6, d7,   \
            d8, d9, e0);                                                               \
    }
