C     ------------------------------------------------------------------
C     Every symmetric tensor is a Mandel vector in 3D: 11, 22, 33, 23,
C     13, 12, with the shears times SQRT(2).
C     ------------------------------------------------------------------
      MODULE TFENN_${host}_TENSORS
      USE TFENN_${host}_BASE
      IMPLICIT NONE
      INTEGER, PARAMETER :: ROW(6) = (/1, 2, 3, 2, 1, 1/)
      INTEGER, PARAMETER :: COLUMN(6) = (/1, 2, 3, 3, 3, 2/)
      REAL(DP), PARAMETER :: EYE(6) = (/1, 1, 1, 0, 0, 0/)
      REAL(DP), PARAMETER :: FACTOR(6) = EYE + (1 - EYE) * SQRT(2D0)
      REAL(DP), PARAMETER :: UNIT(3, 3)
     &  = RESHAPE((/1, 0, 0, 0, 1, 0, 0, 0, 1/), (/3, 3/))
      CONTAINS

      PURE FUNCTION MATRIX(X) RESULT(A)
      REAL(DP), INTENT(IN) :: X(6)
      REAL(DP) :: A(3, 3)
      INTEGER :: K
      DO K = 1, 6
        A(ROW(K), COLUMN(K)) = X(K) / FACTOR(K)
        A(COLUMN(K), ROW(K)) = X(K) / FACTOR(K)
      END DO
      END FUNCTION

C     The matrix that takes X to the symmetric part of A X B^T.
      PURE FUNCTION PUSH(A, B) RESULT(Q)
      REAL(DP), INTENT(IN) :: A(3, 3), B(3, 3)
      REAL(DP) :: Q(6, 6)
      INTEGER :: I, J, K, L, M, N
      DO N = 1, 6
        K = ROW(N)
        L = COLUMN(N)
        DO M = 1, 6
          I = ROW(M)
          J = COLUMN(M)
          Q(M, N) = (A(I, K) * B(J, L) + A(I, L) * B(J, K) + A(J, K)
     &      * B(I, L) + A(J, L) * B(I, K)) * (FACTOR(M) * FACTOR(N) / 4)
        END DO
      END DO
      END FUNCTION

      PURE FUNCTION COFACTOR(A) RESULT(B)
      REAL(DP), INTENT(IN) :: A(3, 3)
      REAL(DP) :: B(3, 3)
      INTEGER, PARAMETER :: NEXT(3) = (/2, 3, 1/), LAST(3) = (/3, 1, 2/)
      B = A(NEXT, NEXT) * A(LAST, LAST) - A(NEXT, LAST) * A(LAST, NEXT)
      END FUNCTION

      PURE REAL(DP) FUNCTION DET(A)
      REAL(DP), INTENT(IN) :: A(3, 3)
      DET = SUM(A * COFACTOR(A)) / 3
      END FUNCTION

      PURE FUNCTION GREEN(F) RESULT(E)
      REAL(DP), INTENT(IN) :: F(3, 3)
      REAL(DP) :: E(6)
      INTEGER :: K
      DO K = 1, 6
        E(K) = (SUM(F(:, ROW(K)) * F(:, COLUMN(K))) - EYE(K)) / 2
      END DO
      E = E * FACTOR
      END FUNCTION

C     The stretch across the plane, or 0 if no F has this Green strain.
      PURE REAL(DP) FUNCTION THICKNESS(E)
      REAL(DP), INTENT(IN) :: E(6)
      REAL(DP) :: C(3, 3), AREA
      C = MATRIX(EYE + 2 * E)
      AREA = C(1, 1) * C(2, 2) - C(1, 2)**2
      THICKNESS = 0
      IF (AREA > 0) THICKNESS = SQRT(MAX(DET(C) / AREA, 0D0))
      END FUNCTION

C     The U of F = R U, by Newton's method for R. DET(F) is positive.
      PURE FUNCTION STRETCH(F) RESULT(U)
      REAL(DP), INTENT(IN) :: F(3, 3)
      REAL(DP) :: U(3, 3), R(3, 3), LAST(3, 3)
      INTEGER :: I
      R = F
      DO I = 1, 100
        LAST = R
        R = (R + COFACTOR(R) / DET(R)) / 2
        IF (MAXVAL(ABS(R - LAST)) < 1D-9) EXIT
      END DO
      U = MATMUL(TRANSPOSE(R), F)
      U = (U + TRANSPOSE(U)) / 2
      END FUNCTION

C     The U whose logarithm is H, by a series and by squaring. X = U - I
C     keeps the digits of a small strain.
      PURE FUNCTION EXPONENTIAL(H) RESULT(U)
      REAL(DP), INTENT(IN) :: H(6)
      REAL(DP) :: U(3, 3), A(3, 3), X(3, 3)
      INTEGER :: I
      U = 0
      IF (.NOT. ALL(WITHIN(H, 20D0))) RETURN
      A = MATRIX(H) / 256
      X = 0
      DO I = 6, 1, -1
        X = (A + MATMUL(A, X)) / I
      END DO
      DO I = 1, 8
        X = 2 * X + MATMUL(X, X)
      END DO
      U = UNIT + X
      END FUNCTION

C     Whether U is the stretch of F, to four digits of the strain.
      PURE LOGICAL FUNCTION IS_STRETCH_OF(F, U)
      REAL(DP), INTENT(IN) :: F(3, 3), U(3, 3)
      IS_STRETCH_OF = NORM2(GREEN(U) - GREEN(F))
     &  <= 1D-4 * NORM2(GREEN(F)) + 1D-10
      END FUNCTION
      END MODULE
