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
      TYPE(POINT) :: PTS($most_lanes)
      REAL(DP) :: BEFORE(6), CHANGE(6), OLD(6), U(3, 3), U0(3, 3)
      REAL(DP) :: SCALARS(NPROPS)
      REAL(DP), ALLOCATABLE :: STATE(:), X(:, :), Y(:, :)
      INTEGER :: K, N, NT, NLAW, FIRST, LAST, ROOM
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
C     The shift of an initial stress comes after both.
      ROOM = MERGE(7, 0, NSTATEV >= 2 * N + 7)
      SCALARS = PROPS
      ALLOCATE (STATE(N))
      STATENEW = STATEOLD
      ENERINTERNNEW = ENERINTERNOLD
      ENERINELASNEW = ENERINELASOLD
      IF (LANNEAL == 1) THEN
        STRESSNEW = 0
        STATENEW(:, :MERGE(2 * N, N, SPLIT)) = 0
        DO K = 1, NBLOCK
          IF (IS_SHIFTED(REAL(STATEOLD(K, 2 * N + 1:), DP)))
     &      STATENEW(K, 2 * N + 1:2 * N + ROOM) = 0
        END DO
        RETURN
      END IF

      IF (STEPTIME == 0 .AND. TOTALTIME == 0) THEN
        DO K = 1, NBLOCK
          CALL DATA_CHECK(PTS(1))
        END DO
        RETURN
      END IF
      DO FIRST = 1, NBLOCK, L%LANES
        LAST = MIN(FIRST + L%LANES - 1, NBLOCK)
        DO K = FIRST, LAST
          CALL PREPARE(PTS(K - FIRST + 1))
        END DO
        IF (.NOT. FLAT) CALL EVALUATE_ALL(PTS(:LAST - FIRST + 1))
        DO K = FIRST, LAST
          CALL FINISH(PTS(K - FIRST + 1))
        END DO
      END DO
      CONTAINS

C     What Abaqus gives for the point K.
      RECURSIVE SUBROUTINE READ_POINT
      BEFORE = MANDEL(STRESSOLD)
      CHANGE = MANDEL(STRAININC)
      IF (L%PLANE_STRESS .AND. NSHR == 1) CHANGE(3) = 0
      OLD = 0
      IF (N > NLAW) OLD = STATEOLD(K, NLAW + 1:N)
      IF (N > NLAW .AND. SPLIT)
     &  OLD = OLD + STATEOLD(K, N + NLAW + 1:2 * N)
      U0 = UNIT
      U = UNIT
      IF (L%FINITE) U0 = MATRIX(MANDEL(STRETCHOLD))
      IF (L%FINITE) U = MATRIX(MANDEL(STRETCHNEW))
      END SUBROUTINE

      RECURSIVE SUBROUTINE WRITE_POINT(PT)
      TYPE(POINT), INTENT(IN) :: PT
      INTEGER :: I
      DO I = 1, NT
        STRESSNEW(K, I) = PT%S(PLACE(I)) / FACTOR(PLACE(I))
      END DO
      IF (L%PLANE_STRESS .AND. NSHR == 1) STRAININC(K, 3) = CHANGE(3)
      END SUBROUTINE

C     Set out from the old state, or from an initial stress.
      RECURSIVE SUBROUTINE SET_OUT(PT, TEMP, AT_START, SPARE)
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP), INTENT(IN) :: TEMP
      LOGICAL, INTENT(IN) :: AT_START
      REAL(DP), INTENT(OUT) :: SPARE(ROOM)
      STATE(:) = STATEOLD(K, :N)
      IF (SPLIT) STATE(:) = STATE + STATEOLD(K, N + 1:2 * N)
      CALL BEGIN(L, PT, STATE)
      SPARE = STATEOLD(K, 2 * N + 1:2 * N + ROOM)
      IF (IS_SHIFTED(SPARE)) THEN
        CALL SHIFT_BY(L, PT, SPARE)
      ELSE IF (AT_START) THEN
        IF (ANY(STATE /= 0) .OR. ALL(BEFORE == 0)) RETURN
        CALL CONDITIONS(L, PT, SCALARS, TEMP, 0D0)
        IF (.NOT. IS_AT_REST(L, PT, BEFORE, FLAT, PLACE(:NT)))
     &    CALL PRESTRESS(L, PT, BEFORE, 2 * N, SPARE)
      END IF
      END SUBROUTINE

C     Abaqus finds the wave speeds from fictitious strains at time zero.
C     They get the elastic answer, and leave no trace in the state.
      RECURSIVE SUBROUTINE DATA_CHECK(PT)
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP) :: MOVE(3), SPARE(ROOM), TEMP
      CALL READ_POINT
      TEMP = 0
      IF (L%THERMAL) TEMP = TEMPOLD(K)
      CALL SET_OUT(PT, TEMP, L%TAKES_STRESS .AND. ROOM > 0, SPARE)
      CALL CONDITIONS(L, PT, SCALARS, TEMP, 0D0)
      PT%E = 0
      CALL EVALUATE(L, PT)
      IF (PT%OK .AND. FLAT) CALL ELIMINATE(PT, MOVE)
      IF (.NOT. PT%OK) CALL FAIL
      IF (FLAT) CHANGE(3) = SUM(PT%THINNING * CHANGE)
      PT%S = BEFORE + MATMUL(PT%C, CHANGE)
      CALL WRITE_POINT(PT)
      END SUBROUTINE

C     Give the point its strain. In plane stress, solve it at once.
      RECURSIVE SUBROUTINE PREPARE(PT)
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP) :: SPARE(ROOM), TEMPS(2)
      CALL READ_POINT
      IF (.NOT. (ALL(WITHIN(U, ABSURD))
     &  .AND. ALL(WITHIN(CHANGE, ABSURD)))) CALL FAIL
      TEMPS = 0
      IF (L%THERMAL) TEMPS = (/TEMPOLD(K), TEMPNEW(K)/)
      CALL SET_OUT(PT, TEMPS(1),
     &  TOTALTIME < 1.5 * DT .AND. ALL(U0 == UNIT), SPARE)
      STATENEW(K, 2 * N + 1:2 * N + ROOM) = SPARE
      CALL CONDITIONS(L, PT, SCALARS, TEMPS(2), REAL(DT, DP))
      IF (L%FINITE) THEN
        IF (ALL(U == UNIT) .AND. ALL(U0 == UNIT) .AND. NORM2(CHANGE)
     &    > 1D-12 + 4 * EPSILON(DT)) CALL NEEDS_NLGEOM(L)
        IF (L%ND == 2) CALL CHECK_PLANE(L, U(3, 3) - 1, GREEN(U))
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
        CALL LOAD(L, PT)
      END IF
      IF (.NOT. PT%OK) CALL FAIL
      END SUBROUTINE

C     Several points at once. Lanes that are left over repeat the last.
      RECURSIVE SUBROUTINE EVALUATE_ALL(SOME)
      TYPE(POINT), INTENT(INOUT) :: SOME(:)
      INTEGER :: I, M
      M = SIZE(SOME(1)%Y) - (3 * L%ND - 3)**2
      IF (.NOT. ALLOCATED(X))
     &  ALLOCATE (X(L%LANES, SIZE(SOME(1)%X)), Y(L%LANES, M))
      DO I = 1, L%LANES
        X(I, :) = SOME(MIN(I, SIZE(SOME)))%X
      END DO
      CALL L%LEAN(X, Y)
      DO I = 1, SIZE(SOME)
        SOME(I)%Y(:M) = Y(I, :)
        CALL UNLOAD(L, SOME(I), M)
        IF (.NOT. SOME(I)%OK) CALL FAIL
      END DO
      END SUBROUTINE

      RECURSIVE SUBROUTINE FINISH(PT)
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP) :: MASS
      CALL READ_POINT
      CALL ACCEPT(L, PT, STATE)
      IF (N > NLAW) STATE(NLAW + 1:) = PT%E
      STATENEW(K, :N) = STATE
      IF (SPLIT) STATENEW(K, N + 1:2 * N) = STATE - STATENEW(K, :N)

      IF (L%ND == 2) U(3, 3) = 1
      IF (FLAT .AND. L%FINITE) THEN
        U(3, 3) = THICKNESS(PT%E)
        CHANGE(3) = LOG(U(3, 3) / THICKNESS(OLD))
      ELSE IF (FLAT) THEN
        CHANGE(3) = PT%E(3) - OLD(3)
      END IF
C     The Cauchy stress in the turning axes is U S U / J.
      IF (L%FINITE) PT%S = MATMUL(PUSH(U, U), PT%S) / DET(U)
      CALL WRITE_POINT(PT)
      IF (DENSITY(K) <= 0) RETURN
      IF (L%DISSIPATES) THEN
C       DENSITY is that in the middle of the step.
        IF (L%ND == 2) U0(3, 3) = 1
        MASS = DENSITY(K)
        IF (L%FINITE) MASS = MASS * DET((U0 + U) / 2)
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
      INTEGER :: I
      X = 0
      DO I = 1, NT
        X(PLACE(I)) = A(K, I) * FACTOR(PLACE(I))
      END DO
      END FUNCTION

      RECURSIVE SUBROUTINE FAIL
      CALL HALT(L%NAME, 'the law has no finite stress at a point. ' //
     &  'Look for a distorted element, or a load outside the data')
      END SUBROUTINE
      END SUBROUTINE
