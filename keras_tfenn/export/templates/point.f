C     ------------------------------------------------------------------
C     One step at one point.
C     ------------------------------------------------------------------
      MODULE TFENN_${host}_POINT
      USE TFENN_${host}_TENSORS
      IMPLICIT NONE
C     The components that a law has, in 2D and in 3D.
      INTEGER, PARAMETER :: OWN(6, 2:3)
     &  = RESHAPE((/1, 2, 6, 1, 1, 1, 1, 2, 3, 4, 5, 6/), (/6, 2/))
C     A strain beyond this comes from a solver that has diverged.
      REAL(DP), PARAMETER :: ABSURD = 1D12

C     The law's own strain E, stress S and tangent C. In plane stress,
C     THINNING is the derivative of E(3) by the other components.
C     ENERGIES are the stored and the dissipated one. SHEARS are the
C     moduli 13 and 23, which plane stress takes out of C.
      TYPE POINT
        REAL(DP) :: E(6), S(6), C(6, 6), THINNING(6), ENERGIES(2)
        REAL(DP) :: SHEARS(2)
        REAL(DP), ALLOCATABLE :: X(:), Y(:)
        LOGICAL :: OK
      END TYPE
      CONTAINS

C     Set out from STATE, with no initial stress.
      RECURSIVE SUBROUTINE BEGIN(L, PT, STATE)
      TYPE(LAW), INTENT(IN) :: L
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP), INTENT(IN) :: STATE(*)
      INTEGER :: P, N
      P = 3 * L%ND - 3
      N = P + L%NSCALARS + L%NSTATE
      IF (.NOT. ALLOCATED(PT%X)) ALLOCATE (PT%X(N + P),
     &  PT%Y(P + 2 + SIZE(L%SAID) + L%NSTATE + P * P))
      PT%X(N - L%NSTATE + 1:N) = STATE(:L%NSTATE)
      PT%X(N + 1:) = 0
      END SUBROUTINE

C     The scalars are in PROPS. A thermal law adds TEMP to the first.
      RECURSIVE SUBROUTINE CONDITIONS(L, PT, PROPS, TEMP, DT)
      TYPE(LAW), INTENT(IN) :: L
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP), INTENT(IN) :: PROPS(*), TEMP, DT
      INTEGER :: P
      P = 3 * L%ND - 3
      PT%X(P + 1:P + L%NPROPS) = PROPS(:L%NPROPS)
      IF (L%TIMED) PT%X(P + L%NPROPS + 1:P + L%NSCALARS) = DT
      IF (.NOT. L%THERMAL) RETURN
      PT%X(P + 1) = PROPS(1) + TEMP
      IF (.NOT. WITHIN(PT%X(P + 1), HUGE(1D0))) RETURN
      IF (PT%X(P + 1) <= 0) CALL HALT(L%NAME, 'the law needs a ' //
     &  'temperature in kelvin. Give the nodes one, or put it in ' //
     &  'the first constant, which is added to theirs')
      END SUBROUTINE

C     Put the strain PT%E into X, and see whether the law can take X.
      RECURSIVE SUBROUTINE LOAD(L, PT)
      TYPE(LAW), INTENT(IN) :: L
      TYPE(POINT), INTENT(INOUT) :: PT
      INTEGER :: I
      DO I = 1, 3 * L%ND - 3
        PT%X(I) = PT%E(OWN(I, L%ND))
      END DO
      PT%OK = ALL(WITHIN(PT%E, ABSURD))
     &  .AND. ALL(WITHIN(PT%X, HUGE(1D0)))
      IF (PT%OK .AND. L%FINITE) PT%OK = THICKNESS(PT%E) > 0
      END SUBROUTINE

C     Take the stress from Y, whose first N entries must be finite.
      RECURSIVE SUBROUTINE UNLOAD(L, PT, N)
      TYPE(LAW), INTENT(IN) :: L
      TYPE(POINT), INTENT(INOUT) :: PT
      INTEGER, INTENT(IN) :: N
      INTEGER :: P, I
      P = 3 * L%ND - 3
      PT%S = 0
      DO I = 1, P
        PT%S(OWN(I, L%ND)) = PT%Y(I)
      END DO
      PT%ENERGIES = PT%Y(P + 1:P + 2)
      PT%OK = ALL(WITHIN(PT%Y(:N), HUGE(1D0)))
      END SUBROUTINE

C     The law and its tangent at the strain PT%E.
      RECURSIVE SUBROUTINE EVALUATE(L, PT)
      TYPE(LAW), INTENT(IN) :: L
      TYPE(POINT), INTENT(INOUT) :: PT
      INTEGER :: P, N, I, J
      CALL LOAD(L, PT)
      IF (.NOT. PT%OK) RETURN
      CALL L%FULL(PT%X, PT%Y)
      P = 3 * L%ND - 3
      N = SIZE(PT%Y) - P * P
      PT%C = 0
      DO I = 1, P
        DO J = 1, P
          N = N + 1
          PT%C(OWN(I, L%ND), OWN(J, L%ND)) = PT%Y(N)
        END DO
      END DO
      CALL UNLOAD(L, PT, N)
      END SUBROUTINE

C     Take the stresses 33, 23 and 13 out of the tangent. MOVE is the
C     change of those strains that takes them out of the stress too.
      PURE SUBROUTINE ELIMINATE(PT, MOVE)
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP), INTENT(OUT) :: MOVE(3)
      REAL(DP) :: A(3, 3), B(3, 3), FOLLOW(3, 6), SCALE
      SCALE = MAXVAL(ABS(PT%C(3:5, 3:5))) + TINY(1D0)
      A = PT%C(3:5, 3:5) / SCALE
      PT%OK = ABS(DET(A)) > 1D-30
      IF (.NOT. PT%OK) RETURN
      B = -TRANSPOSE(COFACTOR(A)) / DET(A) / SCALE
      MOVE = MATMUL(B, PT%S(3:5))
      FOLLOW = MATMUL(B, PT%C(3:5, :))
      FOLLOW(:, 3:5) = 0
      PT%THINNING = FOLLOW(1, :)
      PT%SHEARS = (/PT%C(5, 5), PT%C(4, 4)/) / 2
      PT%C = PT%C + MATMUL(PT%C(:, 3:5), FOLLOW)
      PT%C(3:5, :) = 0
      PT%C(:, 3:5) = 0
      END SUBROUTINE

C     A 3D law in plane stress. Newton's method finds E(3:5), from the
C     values that are there.
      RECURSIVE SUBROUTINE CONDENSE(L, PT)
      TYPE(LAW), INTENT(IN) :: L
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP) :: START(3), RESIDUAL(3), MOVE(3)
      INTEGER :: ITERATION
      CALL EVALUATE(L, PT)
      DO ITERATION = 1, 50
        IF (PT%OK) CALL ELIMINATE(PT, MOVE)
        IF (.NOT. PT%OK) RETURN
        IF (NORM2(MOVE) <= 1D-12 * NORM2(PT%E) + 1D-15) THEN
          PT%S(3:5) = 0
          RETURN
        END IF
        START = PT%E(3:5)
        RESIDUAL = PT%S(3:5)
        MOVE = MOVE * MIN(1D0, (1 + NORM2(PT%E)) / NORM2(MOVE))
        PT%E(3:5) = START + MOVE
        CALL EVALUATE(L, PT)
        IF (PT%OK) THEN
          IF (NORM2(PT%S(3:5)) < .9D0 * NORM2(RESIDUAL)) CYCLE
        END IF
C       Where a learned law is not stable, Newton's step leads uphill.
        IF (SUM(MOVE * RESIDUAL) >= 0)
     &    MOVE = -RESIDUAL / NORM2(RESIDUAL) * NORM2(MOVE)
        CALL SEARCH(L, PT, START, MOVE, SUM(MOVE * RESIDUAL))
      END DO
      PT%OK = .FALSE.
      END SUBROUTINE

C     Go along MOVE until the stress along it is half of the FIRST one.
      RECURSIVE SUBROUTINE SEARCH(L, PT, START, MOVE, FIRST)
      TYPE(LAW), INTENT(IN) :: L
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP), INTENT(IN) :: START(3), MOVE(3), FIRST
      REAL(DP) :: ALONG, LENGTH, SHORT, LONG
      INTEGER :: TRY
      LENGTH = 1
      SHORT = 0
      LONG = 0
      DO TRY = 1, 30
        PT%E(3:5) = START + LENGTH * MOVE
        CALL EVALUATE(L, PT)
        ALONG = -FIRST
        IF (PT%OK) ALONG = SUM(MOVE * PT%S(3:5))
        IF (ABS(ALONG) <= -FIRST / 2) RETURN
        IF (ALONG < 0) SHORT = LENGTH
        IF (ALONG > 0) LONG = LENGTH
        LENGTH = MERGE((SHORT + LONG) / 2, 4 * LENGTH, LONG > 0)
C       No material needs a strain of 10 to get there.
        IF (LONG == 0 .AND. SHORT * NORM2(MOVE) > 10) RETURN
      END DO
      END SUBROUTINE

C     Keep the last evaluation: give its state, and warn of its limits.
      RECURSIVE SUBROUTINE ACCEPT(L, PT, STATE)
      TYPE(LAW), INTENT(IN) :: L
      TYPE(POINT), INTENT(IN) :: PT
      REAL(DP), INTENT(INOUT) :: STATE(*)
      INTEGER :: I, N
      N = 3 * L%ND - 1
      DO I = 1, SIZE(L%SAID)
        IF (PT%Y(N + I) == 0 .OR. L%SAID(I)) CYCLE
        CALL SAY(L%SAID(I), L, TRIM(L%TEXTS(2 * I - 1))
     &    // ' is outside the range of the training data'
     &    // TRIM(L%TEXTS(2 * I)))
      END DO
      N = N + SIZE(L%SAID)
      STATE(:L%NSTATE) = PT%Y(N + 1:N + L%NSTATE)
      END SUBROUTINE

      RECURSIVE SUBROUTINE CHECK_ROOM(L, NEEDED, NSTATV, NPROPS)
      TYPE(LAW), INTENT(IN) :: L
      INTEGER, INTENT(IN) :: NEEDED, NSTATV, NPROPS
      IF (NSTATV < NEEDED) CALL HALT(L%NAME,
     &  'NSTATV is too small. Set $states_option to', NEEDED)
      IF (NPROPS < L%NPROPS) CALL HALT(L%NAME,
     &  'NPROPS is too small. Set $constants_option to', L%NPROPS)
      END SUBROUTINE

C     Stop where a 2D law in plane strain gets a strain E33 beside E.
      RECURSIVE SUBROUTINE CHECK_PLANE(L, E33, E)
      TYPE(LAW), INTENT(IN) :: L
      REAL(DP), INTENT(IN) :: E33, E(6)
      IF (L%ND == 3 .OR. L%PLANE_STRESS) RETURN
      IF (ABS(E33) > 1D-6 * NORM2(E) + 1D-12) CALL HALT(L%NAME,
     &  'this law is for plane strain, and the strain 33 is not ' //
     &  'zero. For a hoop or thermal strain, train a 3D law')
      END SUBROUTINE

      RECURSIVE SUBROUTINE NEEDS_NLGEOM(L)
      TYPE(LAW), INTENT(IN) :: L
      CALL HALT(L%NAME, 'the strain changes, and the deformation ' //
     &  'gradient stays the identity. This finite-strain law needs ' //
     &  '$large_strains')
      END SUBROUTINE
      END MODULE
