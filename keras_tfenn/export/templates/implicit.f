C     ------------------------------------------------------------------
C     One increment of an implicit solver, which stores engineering
C     shears, and in plane stress only 11, 22 and 12.
C     ------------------------------------------------------------------
      MODULE TFENN_${host}_IMPLICIT
      USE TFENN_${host}_CHOICE
      IMPLICIT NONE

      TYPE INCREMENT
C       The element, and the Mandel component of each of the host's.
        INTEGER :: NDI, NSHR, NTENS, PLACE(6)
C       F before and after, and the turn that the strain has been given.
        REAL(DP) :: F0(3, 3) = UNIT, F(3, 3) = UNIT, R(3, 3) = UNIT
        REAL(DP) :: TEMPS(2) = 0, DT = 0
C       Whether it may be the first, and whether STRESS is surely set.
        LOGICAL :: FIRST = .TRUE., TRUSTED = .TRUE.
      END TYPE
      CONTAINS

C     Take the law's step. If PT%OK, then STATEV is new, and PT has the
C     stress and the tangent in the law's own measure.
      RECURSIVE SUBROUTINE ADVANCE(L, PT, IN, STRAN, DSTRAN, STRESS,
     &  STATEV, NSTATV, PROPS, NPROPS)
      TYPE(LAW), INTENT(IN) :: L
      TYPE(POINT), INTENT(INOUT) :: PT
      TYPE(INCREMENT), INTENT(INOUT) :: IN
      INTEGER, INTENT(IN) :: NSTATV, NPROPS
      REAL(DP), INTENT(IN) :: STRAN(IN%NTENS), DSTRAN(IN%NTENS)
      REAL(DP), INTENT(IN) :: STRESS(IN%NTENS), PROPS(*)
      REAL(DP), INTENT(INOUT) :: STATEV(NSTATV)
      REAL(DP) :: SPARE(7), Q(6, 6)
      INTEGER :: N, USED, ROOM
      LOGICAL :: FLAT, GUESSED

      CALL CHECK_ELEMENT(IN%NDI, IN%NSHR, IN%NTENS)
      CALL CHECK_ROOM(L, L%NSTATE, NSTATV, NPROPS)
      IF (IN%NDI == 2) IN%PLACE(3) = 6
C     A 3D law in plane stress keeps its other strains, if it has room.
      N = L%NSTATE
      FLAT = L%ND == 3 .AND. IN%NDI == 2
      GUESSED = FLAT .AND. NSTATV >= N + 3
      USED = N + 3 * (L%ND - 2)
      ROOM = MERGE(7, 0, NSTATV >= USED + 7)
      SPARE(:ROOM) = STATEV(USED + 1:USED + ROOM)
      PT%OK = ALL(WITHIN(STRAN, ABSURD)) .AND. ALL(WITHIN(IN%F, ABSURD))
     &  .AND. ALL(WITHIN(DSTRAN, ABSURD))
      IF (.NOT. PT%OK) RETURN

      CALL BEGIN(L, PT, STATEV)
      IF (IN%FIRST .AND. .NOT. IS_SHIFTED(SPARE(:ROOM))) CALL SET_OUT
      CALL CONDITIONS(L, PT, PROPS, IN%TEMPS(2), IN%DT)
      IF (L%FINITE) THEN
        IF (ALL(IN%F == UNIT) .AND. ALL(IN%F0 == UNIT)
     &    .AND. ANY(ABS(DSTRAN) > 1D-12)) CALL NEEDS_NLGEOM(L)
        CALL CHECK_PLANE(L, IN%F(3, 3) - 1, GREEN(IN%F))
        IF (L%ND == 2 .OR. FLAT) IN%F = IN_PLANE(IN%F)
        PT%OK = DET(IN%F) > 0
        IF (.NOT. PT%OK) RETURN
        PT%E = GREEN(IN%F)
      ELSE
        PT%E = MANDEL(IN, STRAN + DSTRAN) / FACTOR
        CALL CHECK_PLANE(L, PT%E(3), PT%E)
        IF (ANY(IN%R /= UNIT)) CALL TURN_STATE
      END IF

      IF (IS_SHIFTED(SPARE(:ROOM))) CALL SHIFT_BY(L, PT, SPARE)
      IF (GUESSED) PT%E(3:5) = STATEV(N + 1:N + 3)
      IF (FLAT) THEN
        CALL CONDENSE(L, PT)
      ELSE
        CALL EVALUATE(L, PT)
        PT%SHEARS = PT%C(6, 6) / 2
      END IF
      IF (.NOT. PT%OK) RETURN
      CALL ACCEPT(L, PT, STATEV)
      IF (GUESSED) STATEV(N + 1:N + 3) = PT%E(3:5)
      STATEV(USED + 1:USED + ROOM) = SPARE(:ROOM)
      IF (FLAT .AND. L%FINITE) IN%F(3, 3) = THICKNESS(PT%E)
      IF (IN%NDI == 2) IN%F0(3, 3) = IN%F(3, 3)
      CONTAINS

      RECURSIVE SUBROUTINE CHECK_ELEMENT(NDI, NSHR, NTENS)
      INTEGER, INTENT(IN) :: NDI, NSHR, NTENS
      LOGICAL :: SOLID, PLANE, SHELL
      SOLID = NDI == 3 .AND. NSHR == 3 .AND. NTENS == 6
      PLANE = NDI == 3 .AND. NSHR == 1 .AND. NTENS == 4
      SHELL = NDI == 2 .AND. NSHR == 1 .AND. NTENS == 3
      IF (L%ND == 3) THEN
        IF (.NOT. (SOLID .OR. PLANE .OR. SHELL)) CALL HALT(L%NAME,
     &    'NDI, NSHR and NTENS are not those of a solid, plane or ' //
     &    'shell element. Use no beam, truss or cohesive element')
      ELSE IF (L%PLANE_STRESS) THEN
        IF (.NOT. SHELL) CALL HALT(L%NAME, 'this law needs plane ' //
     &    'stress elements, with NDI = 2, NSHR = 1 and NTENS = 3')
      ELSE
        IF (.NOT. PLANE) CALL HALT(L%NAME, 'this law needs plane ' //
     &    'strain elements, with NDI = 3, NSHR = 1 and NTENS = 4')
      END IF
      END SUBROUTINE

C     Take up a stress that the point has before any strain.
      RECURSIVE SUBROUTINE SET_OUT
      REAL(DP) :: INITIAL(6)
      LOGICAL, SAVE :: SAID = .FALSE.
      IF (ANY(STRAN /= 0) .OR. ANY(IN%F0 /= UNIT)) RETURN
      IF (ALL(STRESS == 0) .OR. ANY(STATEV(:N) /= 0)) RETURN
      INITIAL = MANDEL(IN, STRESS) * FACTOR
      CALL CONDITIONS(L, PT, PROPS, IN%TEMPS(1), 0D0)
      IF (IS_AT_REST(L, PT, INITIAL, FLAT, IN%PLACE(:IN%NTENS))) RETURN
      IF (IN%TRUSTED) THEN
        CALL PRESTRESS(L, PT, INITIAL, USED, SPARE(:ROOM))
      ELSE
        CALL SAY(SAID, L, 'an initial stress is discarded, since ' //
     &    'this solver sets no DROT, and perhaps no STRESS either')
      END IF
      END SUBROUTINE

C     STRAN has been turned by R, and the material must turn with it.
      RECURSIVE SUBROUTINE TURN_STATE
      INTEGER :: P, K, AT
      REAL(DP) :: TILT
      TILT = MAXVAL(ABS(IN%R - UNIT))
      IF (L%TURNS == TURNS_PLANE) TILT = MAXVAL(ABS(IN%R(:2, 3)))
      IF (L%TURNS /= TURNS_ALL .AND. TILT > 1D-6) CALL HALT(L%NAME,
     &  'DROT turns an anisotropic law away from its axes. Under ' //
     &  'NLGEOM, give the section an *ORIENTATION')
      P = 3 * L%ND - 3
      Q = PUSH(IN%R, IN%R)
      IF (IS_SHIFTED(SPARE(:ROOM))) SPARE(:6) = MATMUL(Q, SPARE(:6))
      Q(:P, :P) = Q(OWN(:P, L%ND), OWN(:P, L%ND))
      DO K = 1, SIZE(L%TENSORS)
        AT = P + L%NSCALARS + L%TENSORS(K)
        PT%X(AT + 1:AT + P) = MATMUL(Q(:P, :P), PT%X(AT + 1:AT + P))
      END DO
      END SUBROUTINE
      END SUBROUTINE

C     The host's components in Mandel's order, without any factor.
      PURE FUNCTION MANDEL(IN, A) RESULT(X)
      TYPE(INCREMENT), INTENT(IN) :: IN
      REAL(DP), INTENT(IN) :: A(IN%NTENS)
      REAL(DP) :: X(6)
      X = 0
      X(IN%PLACE(:IN%NTENS)) = A
      END FUNCTION

      PURE FUNCTION IN_PLANE(F) RESULT(G)
      REAL(DP), INTENT(IN) :: F(3, 3)
      REAL(DP) :: G(3, 3)
      G = UNIT
      G(:2, :2) = F(:2, :2)
      END FUNCTION

C     Push the second Piola stress and its tangent forward with F, to
C     the Cauchy stress and the spatial modulus of the Kirchhoff stress.
      PURE SUBROUTINE PUSH_FORWARD(PT, F)
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP), INTENT(IN) :: F(3, 3)
      REAL(DP) :: Q(6, 6)
      Q = PUSH(F, F)
      PT%S = MATMUL(Q, PT%S) / DET(F)
      PT%C = MATMUL(Q, MATMUL(PT%C, TRANSPOSE(Q)))
      END SUBROUTINE

C     The same, with the Jaumann rate of the Kirchhoff stress over J.
      PURE SUBROUTINE TO_JAUMANN(PT, F)
      TYPE(POINT), INTENT(INOUT) :: PT
      REAL(DP), INTENT(IN) :: F(3, 3)
      CALL PUSH_FORWARD(PT, F)
      PT%C = PT%C / DET(F) + 2 * PUSH(MATRIX(PT%S), UNIT)
      END SUBROUTINE

C     The stored energy, or else all the work, by the trapezoid rule.
      PURE REAL(DP) FUNCTION ENERGY(L, PT, IN, BEFORE, STRESS, DSTRAN)
      TYPE(LAW), INTENT(IN) :: L
      TYPE(POINT), INTENT(IN) :: PT
      TYPE(INCREMENT), INTENT(IN) :: IN
      REAL(DP), INTENT(IN) :: BEFORE, STRESS(IN%NTENS), DSTRAN(IN%NTENS)
      ENERGY = PT%ENERGIES(1)
      IF (.NOT. L%HAS_ENERGY) ENERGY = BEFORE + SUM(MANDEL(IN, DSTRAN)
     &  * (DET(IN%F0) * MANDEL(IN, STRESS) + DET(IN%F) * PT%S / FACTOR))
     &  / 2
      END FUNCTION

      PURE SUBROUTINE GIVE(PT, IN, STRESS, MODULI)
      TYPE(POINT), INTENT(IN) :: PT
      TYPE(INCREMENT), INTENT(IN) :: IN
      REAL(DP), INTENT(OUT) :: STRESS(IN%NTENS)
      REAL(DP), INTENT(OUT) :: MODULI(IN%NTENS, IN%NTENS)
      INTEGER :: I, J
      DO J = 1, IN%NTENS
        STRESS(J) = PT%S(IN%PLACE(J)) / FACTOR(IN%PLACE(J))
        DO I = 1, IN%NTENS
          MODULI(I, J) = PT%C(IN%PLACE(I), IN%PLACE(J))
     &      / (FACTOR(IN%PLACE(I)) * FACTOR(IN%PLACE(J)))
        END DO
      END DO
      END SUBROUTINE

C     Ask for a shorter increment. CalculiX starts RATIO at -1.
      ELEMENTAL SUBROUTINE SHORTEN(RATIO)
      REAL(DP), INTENT(INOUT) :: RATIO
      IF (.NOT. (RATIO > 0 .AND. RATIO < .25D0)) RATIO = .25D0
      END SUBROUTINE
      END MODULE
