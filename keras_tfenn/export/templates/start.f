C     ------------------------------------------------------------------
C     An initial stress. The law is loaded straight to it, and the
C     strain that this took, the shift, is added to every later one.
C     ------------------------------------------------------------------
      MODULE TFENN_${host}_START
      USE TFENN_${host}_POINT
      IMPLICIT NONE
C     Seven state variables keep the shift, and then this number. Spare
C     ones that a deck uses for something else are so left alone.
      REAL(DP), PARAMETER :: MARK = 7654321
      CONTAINS

C     Whether the SPARE state variables hold a shift.
      PURE LOGICAL FUNCTION IS_SHIFTED(SPARE)
      REAL(DP), INTENT(IN) :: SPARE(:)
      IS_SHIFTED = SIZE(SPARE) >= 7
      IF (IS_SHIFTED) IS_SHIFTED = WITHIN(SPARE(7) - MARK, 1D0)
      END FUNCTION

      RECURSIVE SUBROUTINE SHIFT_BY(L, PT, SHIFT)
      TYPE(LAW), INTENT(IN) :: L
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP), INTENT(IN) :: SHIFT(6)
      INTEGER :: P
      P = 3 * L%ND - 3
      PT%X(SIZE(PT%X) - P + 1:) = SHIFT(OWN(:P, L%ND))
      END SUBROUTINE

C     Whether the components PLACES of STRESS are the law's at rest.
      RECURSIVE LOGICAL FUNCTION IS_AT_REST(L, PT, STRESS, FLAT, PLACES)
      TYPE(LAW), INTENT(IN) :: L
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP), INTENT(IN) :: STRESS(6)
      LOGICAL, INTENT(IN) :: FLAT
      INTEGER, INTENT(IN) :: PLACES(:)
      PT%E = 0
      IF (FLAT) THEN
        CALL CONDENSE(L, PT)
        IF (PT%OK .AND. L%FINITE) PT%S = PT%S / THICKNESS(PT%E)
      ELSE
        CALL EVALUATE(L, PT)
      END IF
      IS_AT_REST = .NOT. PT%OK
      IF (PT%OK) IS_AT_REST = ALL(WITHIN(STRESS(PLACES) - PT%S(PLACES),
     &  1D-6 * NORM2(PT%S) + 1D-12 * NORM2(PT%C)))
      END FUNCTION

C     Bring the point to STRESS at zero strain, in the steps that
C     Material takes. SPARE is the state variables after the first USED.
      RECURSIVE SUBROUTINE PRESTRESS(L, PT, STRESS, USED, SPARE)
      TYPE(LAW), INTENT(IN) :: L
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP), INTENT(IN) :: STRESS(6)
      INTEGER, INTENT(IN) :: USED
      REAL(DP), INTENT(INOUT) :: SPARE(:)
      REAL(DP) :: WANTED(6), SHIFT(6), MOVE(6), GAP, LAST
      INTEGER :: P, N, STAGE, TRIALS
      IF (.NOT. L%TAKES_STRESS) CALL HALT(L%NAME, 'an ' //
     &  'incompressible law takes no initial stress. Apply it as a ' //
     &  'load in a step')
      IF (SIZE(SPARE) < 7) CALL HALT(L%NAME, 'an initial stress ' //
     &  'needs more state variables. Set $states_option to', USED + 7)
      P = 3 * L%ND - 3
      N = P + 2 + SIZE(L%SAID)
      PT%E = 0
      SHIFT = 0
      WANTED = 0
      DO STAGE = 1, 10
        WANTED(OWN(:P, L%ND)) = STRESS(OWN(:P, L%ND)) * STAGE**2 / 100
        TRIALS = 0
        CALL TRY(SHIFT)
        DO WHILE (GAP > 1D-12 * NORM2(STRESS))
          IF (.NOT. PT%OK) CALL REFUSE
C         The slope by the logarithmic strain.
          IF (L%LOGARITHMIC) PT%C = PT%C + 2 * PUSH(MATRIX(PT%S), UNIT)
          MOVE = 0
          MOVE(OWN(:P, L%ND)) = SOLVED(PT%C, WANTED - PT%S)
          IF (NORM2(MOVE) <= 1D-13 * NORM2(SHIFT)) EXIT
          MOVE = MOVE * MIN(1D0, (.01D0 + NORM2(SHIFT)) / NORM2(MOVE))
          LAST = GAP
          CALL TRY(SHIFT + MOVE)
          DO WHILE (GAP >= LAST)
            MOVE = MOVE / 2
            CALL TRY(SHIFT + MOVE)
          END DO
          SHIFT = SHIFT + MOVE
        END DO
        PT%X(P + L%NSCALARS + 1:SIZE(PT%X) - P)
     &    = PT%Y(N + 1:N + L%NSTATE)
      END DO
      SPARE(:7) = (/SHIFT, MARK/)
      CONTAINS

      RECURSIVE SUBROUTINE TRY(GUESS)
      REAL(DP), INTENT(IN) :: GUESS(6)
      TRIALS = TRIALS + 1
      IF (TRIALS > 200) CALL REFUSE
      CALL SHIFT_BY(L, PT, GUESS)
      CALL EVALUATE(L, PT)
      GAP = HUGE(1D0)
      IF (PT%OK) GAP = NORM2(WANTED - PT%S)
      END SUBROUTINE

C     The X of C X = R in the law's components, by Gauss and Jordan.
      RECURSIVE FUNCTION SOLVED(C, R) RESULT(X)
      REAL(DP), INTENT(IN) :: C(6, 6), R(6)
      REAL(DP) :: X(P), A(P, P + 1), PIVOT(P + 1)
      INTEGER :: I, J
      A(:, :P) = C(OWN(:P, L%ND), OWN(:P, L%ND))
      A(:, P + 1) = R(OWN(:P, L%ND))
      DO J = 1, P
        I = J - 1 + MAXLOC(ABS(A(J:, J)), 1)
        IF (A(I, J) == 0) CALL REFUSE
        PIVOT = A(I, :) / A(I, J)
        A(I, :) = A(J, :)
        DO I = 1, P
          A(I, :) = A(I, :) - A(I, J) * PIVOT
        END DO
        A(J, :) = PIVOT
      END DO
      X = A(:, P + 1)
      END FUNCTION

      RECURSIVE SUBROUTINE REFUSE
      CALL HALT(L%NAME, 'the law cannot bear the initial stress. ' //
     &  'Check its unit. A pressure is negative')
      END SUBROUTINE
      END SUBROUTINE
      END MODULE
