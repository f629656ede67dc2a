C     ------------------------------------------------------------------
C     Abaqus/Explicit stores 11, 22, 33, 12, 23, 31, and tensor shears,
C     in axes that turn with the material. Its include file sets the
C     precision of the arguments. The law always computes in double.
C     ------------------------------------------------------------------
      RECURSIVE SUBROUTINE VUMAT(NBLOCK, NDIR, NSHR, NSTATEV, NFIELDV,
     &  NPROPS, LANNEAL, STEPTIME, TOTALTIME, DT, CMNAME, COORDMP,
     &  CHARLENGTH, PROPS, DENSITY, STRAININC, RELSPININC,
     &  TEMPOLD, STRETCHOLD, DEFGRADOLD, FIELDOLD,
     &  STRESSOLD, STATEOLD, ENERINTERNOLD, ENERINELASOLD,
     &  TEMPNEW, STRETCHNEW, DEFGRADNEW, FIELDNEW,
     &  STRESSNEW, STATENEW, ENERINTERNNEW, ENERINELASNEW)
      USE TFENN_VUMAT_CHOICE
      INCLUDE 'vaba_param.inc'
      CHARACTER(80) :: CMNAME
      DIMENSION PROPS(NPROPS), DENSITY(NBLOCK), COORDMP(NBLOCK, *),
     &  CHARLENGTH(NBLOCK), STRAININC(NBLOCK, NDIR + NSHR),
     &  RELSPININC(NBLOCK, NSHR), TEMPOLD(NBLOCK), TEMPNEW(NBLOCK),
     &  STRETCHOLD(NBLOCK, NDIR + NSHR), DEFGRADOLD(NBLOCK, *),
     &  STRETCHNEW(NBLOCK, NDIR + NSHR), DEFGRADNEW(NBLOCK, *),
     &  FIELDOLD(NBLOCK, *), FIELDNEW(NBLOCK, *),
     &  STRESSOLD(NBLOCK, NDIR + NSHR), STRESSNEW(NBLOCK, NDIR + NSHR),
     &  STATEOLD(NBLOCK, NSTATEV), STATENEW(NBLOCK, NSTATEV),
     &  ENERINTERNOLD(NBLOCK), ENERINTERNNEW(NBLOCK),
     &  ENERINELASOLD(NBLOCK), ENERINELASNEW(NBLOCK)

      INTEGER, PARAMETER :: PLACE(6) = (/1, 2, 3, 6, 4, 5/)
      TYPE(LAW) :: L
      TYPE(POINT) :: PT
      REAL(DP) :: BEFORE(6), CHANGE(6), SCALARS(NPROPS)
      REAL(DP), ALLOCATABLE :: STATE(:)
      INTEGER :: K, N, NT, NLAW
      LOGICAL :: FLAT, SPLIT

      CALL CHOOSE(L, CMNAME)
      IF (NDIR /= 3 .OR. NSHR /= 1 .AND. (NSHR /= 3 .OR. L%ND == 2))
     &  CALL HALT(L%NAME, 'NDIR and NSHR do not suit this law. Use ' //
     &  'no beam, truss or cohesive element, and 2D ones for a 2D law')
      NT = NDIR + NSHR
      FLAT = L%ND == 3 .AND. L%PLANE_STRESS .AND. NSHR == 1
C     The total strain follows the law's state, where it is not given.
      NLAW = L%NSTATE
      N = NLAW + MERGE(6, 0, FLAT .OR. .NOT. L%FINITE)
      CALL CHECK_ROOM(L, N, NSTATEV, NPROPS)
C     A tiny increment is lost in single precision. So a second set of
C     state variables holds what the first rounds away.
      SPLIT = KIND(DT) /= DP .AND. NSTATEV >= 2 * N
      SCALARS = PROPS
      ALLOCATE (STATE(N))
      STATENEW = STATEOLD
      ENERINTERNNEW = ENERINTERNOLD
      ENERINELASNEW = ENERINELASOLD
      IF (LANNEAL == 1) THEN
        STRESSNEW = 0
        STATENEW(:, :MERGE(2 * N, N, SPLIT)) = 0
        RETURN
      END IF

      DO K = 1, NBLOCK
        STATE(:) = STATEOLD(K, :N)
        IF (SPLIT) STATE(:) = STATE + STATEOLD(K, N + 1:2 * N)
        BEFORE = MANDEL(STRESSOLD)
        CHANGE = MANDEL(STRAININC)
        IF (L%PLANE_STRESS .AND. NSHR == 1) CHANGE(3) = 0
        IF (STEPTIME == 0 .AND. TOTALTIME == 0) THEN
          CALL DATA_CHECK
        ELSE
          CALL ADVANCE
        END IF
        STRESSNEW(K, :) = PT%S(PLACE(:NT)) / FACTOR(PLACE(:NT))
        IF (L%PLANE_STRESS .AND. NSHR == 1) STRAININC(K, 3) = CHANGE(3)
      END DO
      CONTAINS

C     Abaqus finds the wave speeds from fictitious strains at time zero.
C     They get the elastic answer, and leave no trace in the state.
      RECURSIVE SUBROUTINE DATA_CHECK
      REAL(DP) :: MOVE(3)
      CALL BEGIN(L, PT, STATE, SCALARS, 0D0)
      PT%E = 0
      CALL EVALUATE(L, PT, .TRUE.)
      IF (PT%OK .AND. FLAT) CALL ELIMINATE(PT, MOVE)
      IF (.NOT. PT%OK) CALL FAIL
      IF (FLAT) CHANGE(3) = SUM(PT%THINNING * CHANGE)
      PT%S = BEFORE + MATMUL(PT%C, CHANGE)
      END SUBROUTINE

      RECURSIVE SUBROUTINE ADVANCE
      REAL(DP) :: OLD(6), U(3, 3), U0(3, 3), MASS
      CALL BEGIN(L, PT, STATE, SCALARS, REAL(DT, DP))
      U0 = UNIT
      U = UNIT
      IF (L%FINITE) U0 = MATRIX(MANDEL(STRETCHOLD))
      IF (L%FINITE) U = MATRIX(MANDEL(STRETCHNEW))
      IF (.NOT. (ALL(WITHIN(U, ABSURD))
     &  .AND. ALL(WITHIN(CHANGE, ABSURD)))) CALL FAIL
      IF (ALL(U0 == UNIT) .AND. ALL(STATE == 0) .AND. ANY(BEFORE /= 0)
     &  .AND. TOTALTIME < 2 * DT) THEN
        IF (.NOT. IS_AT_REST(L, PT, REAL(STRESSOLD(K, :), DP),
     &    PLACE(:NT), FLAT)) CALL HALT(L%NAME, 'an initial stress ' //
     &    'is discarded. Leave it out, and apply it as a load')
      END IF
      OLD = 0
      IF (N > NLAW) OLD = STATE(NLAW + 1:)
      IF (L%FINITE) THEN
        IF (ALL(U == UNIT) .AND. ALL(U0 == UNIT) .AND. NORM2(CHANGE)
     &    > 1D-12 + 4 * EPSILON(DT)) CALL NEEDS_NLGEOM(L)
        CALL CHECK_PLANE(L, U(3, 3) - 1, GREEN(U))
        IF (L%ND == 2 .OR. FLAT) U(3, 3) = 1
        IF (DET(U) <= 0) CALL FAIL
        PT%E = GREEN(U)
        IF (FLAT) PT%E(3:5) = OLD(3:5)
      ELSE
        PT%E = OLD + CHANGE
        CALL CHECK_PLANE(L, PT%E(3), PT%E)
      END IF

      IF (FLAT) THEN
        CALL CONDENSE(L, PT)
      ELSE
        CALL EVALUATE(L, PT, .FALSE.)
      END IF
      IF (.NOT. PT%OK) CALL FAIL
      CALL ACCEPT(L, PT, STATE)
      IF (N > NLAW) STATE(NLAW + 1:) = PT%E
      STATENEW(K, :N) = STATE
      IF (SPLIT) STATENEW(K, N + 1:2 * N) = STATE - STATENEW(K, :N)

      IF (FLAT .AND. L%FINITE) THEN
        U(3, 3) = THICKNESS(PT%E)
        CHANGE(3) = LOG(U(3, 3) / THICKNESS(OLD))
      ELSE IF (FLAT) THEN
        CHANGE(3) = PT%E(3) - OLD(3)
      END IF
C     The Cauchy stress in the turning axes is U S U / J.
      IF (L%FINITE) PT%S = MATMUL(PUSH(U, U), PT%S) / DET(U)
      IF (DENSITY(K) <= 0) RETURN
      IF (L%DISSIPATES) THEN
C       DENSITY is that in the middle of the step.
        IF (L%ND == 2) U0(3, 3) = 1
        MASS = DENSITY(K) * DET((U0 + U) / 2)
        ENERINTERNNEW(K) = SUM(PT%ENERGIES) / MASS
        ENERINELASNEW(K) = PT%ENERGIES(2) / MASS
      ELSE
        ENERINTERNNEW(K) = ENERINTERNOLD(K)
     &    + SUM((BEFORE + PT%S) * CHANGE) / (2 * DENSITY(K))
      END IF
      END SUBROUTINE

      RECURSIVE FUNCTION MANDEL(A) RESULT(X)
      REAL(KIND(DT)), INTENT(IN) :: A(NBLOCK, NT)
      REAL(DP) :: X(6)
      X = 0
      X(PLACE(:NT)) = A(K, :) * FACTOR(PLACE(:NT))
      END FUNCTION

      RECURSIVE SUBROUTINE FAIL
      CALL HALT(L%NAME, 'the law has no finite stress at a point. ' //
     &  'Look for a distorted element, or a load outside the data')
      END SUBROUTINE
      END SUBROUTINE
