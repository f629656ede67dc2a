C     ------------------------------------------------------------------
C     A learned energy: its inputs, and the chain rule to the strain.
C     ------------------------------------------------------------------
      MODULE TFENN_POTENTIAL
      USE TFENN_TENSORS
      IMPLICIT NONE
      TYPE(SIGMA), PARAMETER :: SOFT = SIGMA($softplus, 0D0)
      TYPE(SIGMA), PARAMETER :: SOFT_SLOPE = SIGMA($sigmoid, 0D0)
      CONTAINS

C     The derivative of cof at A, in the direction B. It is symmetric.
      PURE FUNCTION CROSS(A, B) RESULT(Y)
      TYPE(DUAL), INTENT(IN) :: A(P), B(P)
      TYPE(DUAL) :: Y(P), TA, TB
      REAL(DP) :: AV(ND, ND), BV(ND, ND)
      INTEGER :: K
      TA = TOTAL(A(:ND))
      TB = TOTAL(B(:ND))
      IF (ND == 2) THEN
        Y = EYE * TB - B
        RETURN
      END IF
      AV = MATRIX(A%V)
      BV = MATRIX(B%V)
      Y%V = 2 * MANDEL(MATMUL(AV, BV))
      DO K = 1, P
        Y%G(K) = 2 * MANDEL(MATMUL(MATRIX(A%G(K)), BV)
     &    + MATMUL(AV, MATRIX(B%G(K))))
      END DO
      Y = Y - TA * B - TB * A + EYE * (TA * TB - TOTAL(A * B))
      END FUNCTION

C     C, cof C and J, from the Green-Lagrange strain.
      PURE SUBROUTINE KINEMATICS(E, C, COF, J)
      TYPE(DUAL), INTENT(IN) :: E(P)
      TYPE(DUAL), INTENT(OUT) :: C(P), COF(P), J
      C = 2D0 * E + EYE
      COF = (1D0 / (ND - 1)) * CROSS(C, C)
      J = POWER((1D0 / ND) * TOTAL(C * COF), .5D0)
      END SUBROUTINE

C     E, (cof C - I) / 2, tr E - ln J and J - 1.
      PURE FUNCTION ENERGY_INPUTS(E) RESULT(U)
      TYPE(DUAL), INTENT(IN) :: E(P)
      TYPE(DUAL) :: U(2 * P + 2), C(P), COF(P), J
      CALL KINEMATICS(E, C, COF, J)
      U = (/E, .5D0 * (COF + (-EYE)),
     &  TOTAL(E(:ND)) - CHAIN(J, LOG(J%V), 1 / J%V), J + (-1D0)/)
      END FUNCTION

C     The stress, from the energy's derivatives D by those inputs.
      PURE FUNCTION ENERGY_STRESS(E, D) RESULT(S)
      TYPE(DUAL), INTENT(IN) :: E(P), D(2 * P + 2)
      TYPE(DUAL) :: S(P), C(P), COF(P), J
      CALL KINEMATICS(E, C, COF, J)
      S = D(:P) + CROSS(C, D(P + 1:2 * P)) + EYE * D(2 * P + 1)
     &  + (D(2 * P + 2) * J - D(2 * P + 1)) * POWER(J, -2D0) * COF
      END FUNCTION

C     Each unit's mean softplus H over its R probes Z, and dH/dZ.
C     The probes are directions, or else the components of a tensor.
      PURE RECURSIVE SUBROUTINE PROBE(DIRECTIONS, R, M, Z, H, SLOPES)
      LOGICAL, INTENT(IN) :: DIRECTIONS
      INTEGER, INTENT(IN) :: R, M
      TYPE(DUAL), INTENT(IN) :: Z(R, M)
      TYPE(DUAL), INTENT(OUT) :: H(M), SLOPES(R, M)
      TYPE(DUAL) :: VALUES(R, M)
      INTEGER :: I, N
      IF (DIRECTIONS) THEN
        N = R
        VALUES = ACTIVATED(SOFT, Z)
        SLOPES = (1D0 / N) * ACTIVATED(SOFT_SLOPE, Z)
      ELSE
        N = ND
        VALUES = SPECTRAL(SOFT, Z)
        SLOPES = (1D0 / N) * SPECTRAL(SOFT_SLOPE, Z)
      END IF
      H = (/((1D0 / N) * TOTAL(VALUES(:N, I)), I = 1, M)/)
      END SUBROUTINE
      END MODULE

