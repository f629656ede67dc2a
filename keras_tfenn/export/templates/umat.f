C     ------------------------------------------------------------------
C     Abaqus/Standard stores 11, 22, 33, 12, 13, 23, and engineering
C     shears. In plane stress it stores 11, 22, 12.
C     ------------------------------------------------------------------
      RECURSIVE SUBROUTINE UMAT(STRESS, STATEV, DDSDDE, SSE, SPD, SCD,
     &  RPL, DDSDDT, DRPLDE, DRPLDT,
     &  STRAN, DSTRAN, TIME, DTIME, TEMP, DTEMP, PREDEF, DPRED, CMNAME,
     &  NDI, NSHR, NTENS, NSTATV, PROPS, NPROPS, COORDS, DROT, PNEWDT,
     &  CELENT, DFGRD0, DFGRD1, NOEL, NPT, LAYER, KSPT, JSTEP, KINC)
      USE, INTRINSIC :: ISO_C_BINDING, ONLY: C_PTR, C_LOC,
     &  C_ASSOCIATED, C_F_POINTER
      USE TFENN_UMAT_CHOICE
      IMPLICIT NONE
      CHARACTER(80) :: CMNAME
      INTEGER :: NDI, NSHR, NTENS, NSTATV, NPROPS, NOEL, NPT, LAYER
      INTEGER :: KSPT, JSTEP(4), KINC
      REAL(DP) :: STRESS(NTENS), STATEV(NSTATV), DDSDDE(NTENS, NTENS)
      REAL(DP) :: SSE, SPD, SCD, RPL, DDSDDT(NTENS), DRPLDE(NTENS)
      REAL(DP) :: DRPLDT, STRAN(NTENS), DSTRAN(NTENS), TIME(2), DTIME
      REAL(DP) :: TEMP, DTEMP, PREDEF(*), DPRED(*), PROPS(NPROPS)
      REAL(DP) :: COORDS(3), DROT(3, 3), PNEWDT, CELENT
      REAL(DP) :: DFGRD0(3, 3), DFGRD1(3, 3)

      TYPE(LAW) :: L
      TYPE(POINT) :: PT
      REAL(DP) :: F0(3, 3), F(3, 3), R(3, 3), Q(6, 6), VOLUMES(2)
      REAL(DP), POINTER :: GIVEN(:)
      INTEGER :: PLACE(6), N, I
      LOGICAL :: FLAT, GUESSED, HAS_DROT

      CALL CHOOSE(L, CMNAME)
      CALL CHECK_ELEMENT
      CALL CHECK_ROOM(L, L%NSTATE, NSTATV, NPROPS)
      PLACE = (/1, 2, 3, 6, 5, 4/)
      IF (NDI == 2) PLACE(3) = 6
      N = L%NSTATE
C     A 3D law in plane stress keeps its other strains, if it has room.
      FLAT = L%ND == 3 .AND. NDI == 2
      GUESSED = FLAT .AND. NSTATV >= N + 3

C     Other hosts may leave a matrix unset, or pass null for it.
      F0 = UNIT
      F = UNIT
      R = 0
      IF (L%FINITE) THEN
        IF (FOUND(DFGRD0(1, 1), 9)) F0 = RESHAPE(GIVEN, (/3, 3/))
        IF (FOUND(DFGRD1(1, 1), 9)) F = RESHAPE(GIVEN, (/3, 3/))
      END IF
      IF (FOUND(DROT(1, 1), 9)) R = RESHAPE(GIVEN, (/3, 3/))
      IF (.NOT. (ALL(WITHIN(STRAN, ABSURD)) .AND. ALL(WITHIN(F, ABSURD))
     &  .AND. ALL(WITHIN(DSTRAN, ABSURD)))) GO TO 1
      IF (ALL(F == 0)) F = UNIT
      IF (.NOT. ALL(WITHIN(F0, ABSURD)) .OR. ALL(F0 == 0)) F0 = UNIT
      HAS_DROT = ALL(WITHIN(R, 2D0))
      IF (HAS_DROT) HAS_DROT
     &  = ALL(ABS(MATMUL(R, TRANSPOSE(R)) - UNIT) < 1D-4)

      CALL BEGIN(L, PT, STATEV, PROPS, DTIME)
      CALL CHECK_START
      VOLUMES = 1
      IF (L%FINITE) THEN
        IF (ALL(F == UNIT) .AND. ALL(F0 == UNIT)
     &    .AND. ANY(ABS(DSTRAN) > 1D-12)) CALL NEEDS_NLGEOM(L)
        CALL CHECK_PLANE(L, F(3, 3) - 1, GREEN(F))
        IF (L%ND == 2 .OR. FLAT) THEN
          F(3, :) = UNIT(3, :)
          F(:, 3) = UNIT(3, :)
        END IF
        IF (DET(F) <= 0) GO TO 1
        PT%E = GREEN(F)
      ELSE
        PT%E = 0
        PT%E(PLACE(:NTENS)) = (STRAN + DSTRAN) / FACTOR(PLACE(:NTENS))
        CALL CHECK_PLANE(L, PT%E(3), PT%E)
        IF (HAS_DROT .AND. ANY(R /= UNIT)) CALL TURN_STATE
      END IF

      IF (GUESSED) PT%E(3:5) = STATEV(N + 1:N + 3)
      IF (FLAT) THEN
        CALL CONDENSE(L, PT)
      ELSE
        CALL EVALUATE(L, PT, .TRUE.)
      END IF
      IF (.NOT. PT%OK) GO TO 1
      CALL ACCEPT(L, PT, STATEV)
      IF (GUESSED) STATEV(N + 1:N + 3) = PT%E(3:5)

C     Cauchy stress, and the Jaumann rate of Kirchhoff stress over J.
      IF (L%FINITE) THEN
        IF (FLAT) F(3, 3) = THICKNESS(PT%E)
        IF (NDI == 2) F0(3, 3) = F(3, 3)
        VOLUMES = (/DET(F0), DET(F)/)
        Q = PUSH(F, F)
        PT%S = MATMUL(Q, PT%S) / VOLUMES(2)
        PT%C = MATMUL(Q, MATMUL(PT%C, TRANSPOSE(Q))) / VOLUMES(2)
     &    + 2 * PUSH(MATRIX(PT%S), UNIT)
      END IF
      PT%S = PT%S / FACTOR

C     A law without an energy gives the work, by the trapezoid rule.
      IF (L%HAS_ENERGY) THEN
        IF (FOUND(SSE, 1)) GIVEN = PT%ENERGIES(1)
      ELSE IF (FOUND(SSE, 1)) THEN
        GIVEN = GIVEN + SUM(DSTRAN * (VOLUMES(1) * STRESS
     &    + VOLUMES(2) * PT%S(PLACE(:NTENS)))) / 2
      END IF
      IF (L%DISSIPATES .AND. L%TIMED) THEN
        IF (FOUND(SCD, 1)) GIVEN = PT%ENERGIES(2)
      ELSE IF (L%DISSIPATES) THEN
        IF (FOUND(SPD, 1)) GIVEN = PT%ENERGIES(2)
      END IF
      STRESS = PT%S(PLACE(:NTENS))
      DO I = 1, NTENS
        DDSDDE(:, I) = PT%C(PLACE(:NTENS), PLACE(I))
     &    / (FACTOR(PLACE(:NTENS)) * FACTOR(PLACE(I)))
      END DO
      RETURN

C     Ask for a shorter increment, and change nothing else.
    1 IF (.NOT. FOUND(PNEWDT, 1)) CALL HALT(L%NAME,
     &  'the law has no finite stress here. Take smaller steps')
C     CalculiX starts it at -1, and heeds only a positive value.
      IF (.NOT. (GIVEN(1) > 0 .AND. GIVEN(1) < .25D0)) GIVEN = .25D0
      CONTAINS

      RECURSIVE SUBROUTINE CHECK_ELEMENT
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

C     The law gives the total stress, and would drop an initial one. A
C     host that does not set DROT may not set STRESS either: only warn.
      RECURSIVE SUBROUTINE CHECK_START
      CHARACTER(*), PARAMETER :: TEXT = 'an initial stress is ' //
     &  'discarded. Leave it out, and apply it as a load in a step'
      LOGICAL, SAVE :: SAID = .FALSE.
      IF (ANY(STRAN /= 0) .OR. ANY(F0 /= UNIT)) RETURN
      IF (ALL(STRESS == 0) .OR. ANY(STATEV(:N) /= 0)) RETURN
      IF (HAS_DROT) THEN
        IF (TIME(2) > 0 .OR. KINC > 1) RETURN
      END IF
      IF (IS_AT_REST(L, PT, STRESS, PLACE(:NTENS), FLAT)) RETURN
      IF (HAS_DROT) CALL HALT(L%NAME, TEXT)
      CALL SAY(SAID, L, TEXT)
      END SUBROUTINE

C     STRAN has been turned by R, and the material must turn with it.
      RECURSIVE SUBROUTINE TURN_STATE
      INTEGER :: P, K, AT
      REAL(DP) :: TILT
      TILT = MAXVAL(ABS(R - UNIT))
      IF (L%TURNS == TURNS_PLANE) TILT = MAXVAL(ABS(R(:2, 3)))
      IF (L%TURNS /= TURNS_ALL .AND. TILT > 1D-6) CALL HALT(L%NAME,
     &  'DROT turns an anisotropic law away from its axes. Under ' //
     &  'NLGEOM, give the section an *ORIENTATION')
      P = 3 * L%ND - 3
      Q = PUSH(R, R)
      Q(:P, :P) = Q(OWN(:P, L%ND), OWN(:P, L%ND))
      DO K = 1, SIZE(L%TENSORS)
        AT = P + L%NSCALARS + L%TENSORS(K)
        PT%X(AT + 1:AT + P) = MATMUL(Q(:P, :P), PT%X(AT + 1:AT + P))
      END DO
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
