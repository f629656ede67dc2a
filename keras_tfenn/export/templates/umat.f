C     ------------------------------------------------------------------
C     Abaqus/Standard stores 11, 22, 33, 12, 13, 23. It takes the Cauchy
C     stress in fixed axes.
C     ------------------------------------------------------------------
$umat_head      REAL(DP), POINTER :: GIVEN(:)
      REAL(DP) :: R(3, 3)

      CALL CHOOSE(L, CMNAME)
      IN = INCREMENT(NDI, NSHR, NTENS, (/1, 2, 3, 6, 5, 4/))
      IF (L%TIMED) IN%DT = DTIME
      IF (L%THERMAL) IN%TEMPS = (/TEMP, TEMP + DTEMP/)

C     Other hosts may leave a matrix unset, or pass null for it.
      IF (L%FINITE) THEN
        IF (FOUND(DFGRD0(1, 1), 9)) IN%F0 = RESHAPE(GIVEN, (/3, 3/))
        IF (FOUND(DFGRD1(1, 1), 9)) IN%F = RESHAPE(GIVEN, (/3, 3/))
        IF (ALL(WITHIN(IN%F, 0D0))) IN%F = UNIT
        IF (.NOT. ALL(WITHIN(IN%F0, ABSURD))) IN%F0 = UNIT
        IF (ALL(IN%F0 == 0)) IN%F0 = UNIT
      END IF
      R = 0
      IF (FOUND(DROT(1, 1), 9)) R = RESHAPE(GIVEN, (/3, 3/))
      IN%TRUSTED = ALL(WITHIN(R, 2D0))
      IF (IN%TRUSTED) IN%TRUSTED
     &  = ALL(ABS(MATMUL(R, TRANSPOSE(R)) - UNIT) < 1D-4)
      IF (IN%TRUSTED) IN%R = R
      IF (FOUND(TIME(1), 2)) THEN
        IF (IN%TRUSTED) IN%FIRST = GIVEN(2) <= 0
      END IF

      CALL ADVANCE(L, PT, IN, STRAN, DSTRAN, STRESS, STATEV, NSTATV,
     &  PROPS, NPROPS)
      IF (FOUND(PNEWDT, 1)) THEN
        IF (.NOT. PT%OK) CALL SHORTEN(GIVEN)
        IF (GIVEN(1) == -1) CALL IN_CALCULIX
      ELSE IF (.NOT. PT%OK) THEN
        CALL HALT(L%NAME,
     &    'the law has no finite stress here. Take smaller steps')
      END IF
      IF (.NOT. PT%OK) RETURN

      IF (L%FINITE) CALL TO_JAUMANN(PT, IN%F)
      IF (FOUND(SSE, 1))
     &  GIVEN = ENERGY(L, PT, IN, GIVEN(1), STRESS, DSTRAN)
      IF (L%DISSIPATES .AND. L%TIMED) THEN
        IF (FOUND(SCD, 1)) GIVEN = PT%ENERGIES(2)
      ELSE IF (L%DISSIPATES) THEN
        IF (FOUND(SPD, 1)) GIVEN = PT%ENERGIES(2)
      END IF
      CALL GIVE(PT, IN, STRESS, DDSDDE)
      CONTAINS

C     CalculiX alone starts PNEWDT at -1. It takes another stress than
C     Abaqus, unless the material has not turned.
      RECURSIVE SUBROUTINE IN_CALCULIX
      CHARACTER(*), PARAMETER :: TEXT = 'this file is for Abaqus, ' //
     &  'and CalculiX takes its stress in other axes. Export the ' //
     &  'law with host="calculix"'
      LOGICAL, SAVE :: SAID = .FALSE.
      IF (ANY(ABS(IN%R - UNIT) > 1D-6)
     &  .OR. ANY(ABS(IN%F - TRANSPOSE(IN%F)) > 1D-6))
     &  CALL HALT(L%NAME, TEXT)
      IF (L%FINITE .AND. ANY(ABS(DSTRAN) > 1D-9)) THEN
        IF (.NOT. IS_STRETCH_OF(IN%F, EXPONENTIAL(
     &    MANDEL(IN, STRAN + DSTRAN) / FACTOR))) CALL HALT(L%NAME, TEXT)
      END IF
      CALL SAY(SAID, L, TEXT)
      END SUBROUTINE

C     Point GIVEN at an argument, unless that is null. Without VOLATILE,
C     a compiler assumes that it never is.
      RECURSIVE LOGICAL FUNCTION FOUND(FIRST, LENGTH)
      REAL(DP), TARGET :: FIRST
      INTEGER, INTENT(IN) :: LENGTH
      TYPE(C_PTR), VOLATILE :: ADDRESS
      TYPE(C_PTR) :: COPY
      ADDRESS = C_LOC(FIRST)
      COPY = ADDRESS
      FOUND = C_ASSOCIATED(COPY)
      IF (FOUND) CALL C_F_POINTER(COPY, GIVEN, (/LENGTH/))
      END FUNCTION
      END SUBROUTINE
