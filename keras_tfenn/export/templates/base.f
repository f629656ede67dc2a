C     $title of laws learned with keras_tfenn.
C     It needs no library, and keeps only which warnings it has given.
C     Paste these lines into the input deck:
C
$deck
C
C     ------------------------------------------------------------------
C     What describes a law, and what its generated code calls.
C     ------------------------------------------------------------------
      MODULE TFENN_${host}_BASE
      USE, INTRINSIC :: ISO_FORTRAN_ENV, ONLY: ERROR_UNIT
      IMPLICIT NONE
      INTEGER, PARAMETER :: DP = KIND(1D0), BITS = SELECTED_INT_KIND(18)
      INTEGER, PARAMETER :: TURNS_NONE=0, TURNS_PLANE=1, TURNS_ALL=2

C     X is the strain, the scalars, dt, the state, and the strain of an
C     initial stress. Y is the stress, two energies, the crossed limits,
C     the state and the tangent.
      ABSTRACT INTERFACE
        SUBROUTINE STEP(X, Y)
        IMPORT DP
        REAL(DP), INTENT(IN) :: X(*)
        REAL(DP), INTENT(INOUT) :: Y(*)
        END SUBROUTINE
      END INTERFACE

      TYPE LAW
        CHARACTER(38) :: NAME
C       NPROPS counts the scalars, and NSCALARS those and dt.
        INTEGER :: ND, NSTATE, NPROPS, NSCALARS
        LOGICAL :: FINITE, TIMED, PLANE_STRESS, HAS_ENERGY, DISSIPATES
        LOGICAL :: THERMAL, LOGARITHMIC, TAKES_STRESS
C       The rotations that leave it alone, and where STATEV has tensors.
        INTEGER :: TURNS
        INTEGER, POINTER :: TENSORS(:)
C       For each limit of the data: two texts, and whether it was said.
        CHARACTER(40), POINTER :: TEXTS(:)
        LOGICAL, POINTER :: SAID(:)
C       With the tangent for one point, and without it for LANES points,
C       which lie side by side in each entry.
        PROCEDURE(STEP), POINTER, NOPASS :: FULL, LEAN
        INTEGER :: LANES
      END TYPE
      CONTAINS

      ELEMENTAL REAL(DP) FUNCTION EXPM1(X)
      REAL(DP), INTENT(IN) :: X
      IF (ABS(X) < .5D0) THEN
        EXPM1 = TANH(X / 2)
        EXPM1 = 2 * EXPM1 / (1 - EXPM1)
      ELSE
        EXPM1 = EXP(X) - 1
      END IF
      END FUNCTION

C     The second term makes up for the rounding of 1 + X.
      ELEMENTAL REAL(DP) FUNCTION LOG1P(X)
      REAL(DP), INTENT(IN) :: X
      REAL(DP) :: U
      U = 1 + X
      LOG1P = LOG(U)
      IF (U > 0 .AND. U < 2) LOG1P = LOG1P + (X - (U - 1)) / U
      END FUNCTION

C     After a pass through an iteration, keep the new values of the
C     lanes that went on. The first entry says which they are.
      PURE SUBROUTINE KEEP(OLD, NEW, N, LANES)
      INTEGER, INTENT(IN) :: N, LANES
      REAL(DP), INTENT(INOUT) :: OLD(LANES, N)
      REAL(DP), INTENT(IN) :: NEW(LANES, N)
      INTEGER :: K
      DO K = 1, LANES
        IF (OLD(K, 1) /= 0) OLD(K, :) = NEW(K, :)
      END DO
      END SUBROUTINE

C     A NaN is not, and is found without a floating-point exception.
      ELEMENTAL LOGICAL FUNCTION WITHIN(X, BOUND)
      REAL(DP), INTENT(IN) :: X, BOUND
      WITHIN = .FALSE.
      IF (X == X) WITHIN = ABS(X) <= BOUND
      END FUNCTION

C     Two threads may both give one warning, which does no harm.
      RECURSIVE SUBROUTINE SAY(SAID, L, TEXT)
      LOGICAL, INTENT(INOUT) :: SAID
      TYPE(LAW), INTENT(IN) :: L
      CHARACTER(*), INTENT(IN) :: TEXT
      IF (SAID) RETURN
      SAID = .TRUE.
      WRITE (ERROR_UNIT, '(5A)') '$host: warning: ', TEXT,
     &  ', in material ', TRIM(L%NAME), '.'
      END SUBROUTINE

C     A solver may send the two units to different files.
      RECURSIVE SUBROUTINE HALT(NAME, TEXT, NUMBER)
      CHARACTER(*), INTENT(IN) :: NAME, TEXT
      INTEGER, INTENT(IN), OPTIONAL :: NUMBER
      CHARACTER(12) :: DIGITS
      CHARACTER(400) :: LINE
      DIGITS = ''
      IF (PRESENT(NUMBER)) WRITE (DIGITS, '(1X, I0)') NUMBER
      LINE = '$host: error in material ' // TRIM(NAME) // ': ' // TEXT
     &  // TRIM(DIGITS) // '.'
      WRITE (*, '(A)') TRIM(LINE)
      WRITE (ERROR_UNIT, '(A)') TRIM(LINE)
      STOP 1
      END SUBROUTINE
      END MODULE
