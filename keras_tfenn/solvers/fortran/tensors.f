C     ------------------------------------------------------------------
C     Symmetric tensors are Mandel vectors, and N features are X(P, N).
C     RECURSIVE puts local arrays on each thread's own stack.
C     ------------------------------------------------------------------
      MODULE TFENN_TENSORS
      USE TFENN_ACTIVATIONS
      IMPLICIT NONE
C     The indices of each component, its factor, and the identity.
      INTEGER, PARAMETER :: ROW(P) = (/$rows/)
      INTEGER, PARAMETER :: COLUMN(P) = (/$columns/)
      REAL(DP), PARAMETER :: EYE(P) = (/$eye/)
      REAL(DP), PARAMETER :: FACTOR(P) = EYE + (1 - EYE) * SQRT(2D0)
      CONTAINS

      PURE FUNCTION MATRIX(X) RESULT(A)
      REAL(DP), INTENT(IN) :: X(P)
      REAL(DP) :: A(ND, ND)
      INTEGER :: K
      DO K = 1, P
        A(ROW(K), COLUMN(K)) = X(K) / FACTOR(K)
        A(COLUMN(K), ROW(K)) = X(K) / FACTOR(K)
      END DO
      END FUNCTION

      PURE FUNCTION MANDEL(A) RESULT(X)
      REAL(DP), INTENT(IN) :: A(ND, ND)
      REAL(DP) :: X(P)
      INTEGER :: K
      DO K = 1, P
        X(K) = (A(ROW(K), COLUMN(K)) + A(COLUMN(K), ROW(K))) / 2
      END DO
      X = X * FACTOR
      END FUNCTION

C     The matrix that takes the Mandel vector of A to that of F A F^T.
      PURE FUNCTION PUSH(F) RESULT(Q)
      REAL(DP), INTENT(IN) :: F(ND, ND)
      REAL(DP) :: Q(P, P)
      INTEGER :: A, B
      DO B = 1, P
        DO A = 1, P
          Q(A, B) = FACTOR(A) * FACTOR(B) / 2
     &      * (F(ROW(A), ROW(B)) * F(COLUMN(A), COLUMN(B))
     &       + F(ROW(A), COLUMN(B)) * F(COLUMN(A), ROW(B)))
        END DO
      END DO
      END FUNCTION

C     Y = W X, for a matrix of plain numbers.
      PURE RECURSIVE FUNCTION DENSE(M, W, X) RESULT(Y)
      INTEGER, INTENT(IN) :: M
      TYPE(DUAL), INTENT(IN) :: X(:)
      REAL(DP), INTENT(IN) :: W(M, SIZE(X))
      TYPE(DUAL) :: Y(M)
      INTEGER :: I, J
      Y = FIXED(0D0)
      DO J = 1, SIZE(X)
        DO I = 1, M
          Y(I)%V = Y(I)%V + W(I, J) * X(J)%V
          Y(I)%G = Y(I)%G + W(I, J) * X(J)%G
        END DO
      END DO
      END FUNCTION

C     Y(I) = sum over J and K of KERNEL(I, J, K) BASIS(K) X(J) + BIAS(I)
      PURE RECURSIVE FUNCTION AFFINE(M, NK, BASIS, KERNEL, BIAS, X)
     &  RESULT(Y)
      INTEGER, INTENT(IN) :: M, NK
      TYPE(DUAL), INTENT(IN) :: X(:, :)
      REAL(DP), INTENT(IN) :: BASIS(P, P, NK), BIAS(P, M)
      REAL(DP), INTENT(IN) :: KERNEL(M, SIZE(X, 2), NK)
      TYPE(DUAL) :: Y(P, M), Z(P)
      INTEGER :: A, I, J, K
      Y = FIXED(BIAS)
      DO K = 1, NK
        DO J = 1, SIZE(X, 2)
          Z = DENSE(P, BASIS(:, :, K), X(:, J))
          DO A = 1, P
            IF (ALL(BASIS(A, :, K) == 0)) CYCLE
            DO I = 1, M
              Y(A, I)%V = Y(A, I)%V + KERNEL(I, J, K) * Z(A)%V
              Y(A, I)%G = Y(A, I)%G + KERNEL(I, J, K) * Z(A)%G
            END DO
          END DO
        END DO
      END DO
      END FUNCTION

C     Y(I) = T(I)(U(I), V(I)), where X holds all U and then all V.
      PURE RECURSIVE FUNCTION BILINEAR(T, X) RESULT(Y)
      TYPE(DUAL), INTENT(IN) :: X(:, :)
      REAL(DP), INTENT(IN) :: T(P, P, P, SIZE(X, 2) / 2)
      TYPE(DUAL) :: Y(P, SIZE(X, 2) / 2)
      INTEGER :: C, I
      Y = FIXED(0D0)
      DO I = 1, SIZE(Y, 2)
        DO C = 1, P
          Y(:, I) = Y(:, I)
     &      + DENSE(P, T(:, :, C, I), X(:, I)) * X(C, I + SIZE(Y, 2))
        END DO
      END DO
      END FUNCTION

C     Each feature times one matrix Q.
      PURE RECURSIVE FUNCTION TURNED(Q, X) RESULT(Y)
      REAL(DP), INTENT(IN) :: Q(P, P)
      TYPE(DUAL), INTENT(IN) :: X(:, :)
      TYPE(DUAL) :: Y(P, SIZE(X, 2))
      INTEGER :: I
      DO I = 1, SIZE(X, 2)
        Y(:, I) = DENSE(P, Q, X(:, I))
      END DO
      END FUNCTION

C     Y(I) = A(I) X(I) + B(I) I
      PURE RECURSIVE FUNCTION RESCALED(A, B, X) RESULT(Y)
      REAL(DP), INTENT(IN) :: A(*), B(*)
      TYPE(DUAL), INTENT(IN) :: X(:, :)
      TYPE(DUAL) :: Y(P, SIZE(X, 2))
      INTEGER :: I
      DO I = 1, SIZE(X, 2)
        Y(:, I) = A(I) * X(:, I) + B(I) * EYE
      END DO
      END FUNCTION

C     The eigenvalues L and eigenvectors U of X, by Jacobi's rotations.
      PURE SUBROUTINE EIGEN(X, L, U)
      REAL(DP), INTENT(IN) :: X(P)
      REAL(DP), INTENT(OUT) :: L(ND), U(ND, ND)
      REAL(DP) :: A(ND, ND), OLD(ND), HALF, T, C
      INTEGER :: I, J, K, M, SWEEP
      A = MATRIX(X)
      U = MATRIX(EYE)
      DO SWEEP = 1, 8
        DO K = ND + 1, P
          I = ROW(K)
          J = COLUMN(K)
          IF (ABS(A(I, J)) <= 1D-18 * MAXVAL(ABS(X))) CYCLE
          HALF = (A(I, I) - A(J, J)) / 2
          T = A(I, J) / (HALF + SIGN(HYPOT(HALF, A(I, J)), HALF))
          C = 1 / SQRT(1 + T * T)
          OLD = U(:, I)
          U(:, I) = C * (OLD + T * U(:, J))
          U(:, J) = C * (U(:, J) - T * OLD)
          DO M = 1, ND
            IF (M == I .OR. M == J) CYCLE
            OLD = A(:, M)
            A(I, M) = C * (OLD(I) + T * OLD(J))
            A(J, M) = C * (OLD(J) - T * OLD(I))
            A(M, :) = A(:, M)
          END DO
          A(I, I) = A(I, I) + T * A(I, J)
          A(J, J) = A(J, J) - T * A(I, J)
          A(I, J) = 0
          A(J, I) = 0
        END DO
      END DO
      L = (/(A(I, I), I = 1, ND)/)
      END SUBROUTINE

C     The activation on eigenvalues. In the eigenframe its derivative
C     multiplies each component by a divided difference. Where that
C     agrees with the mean slope to round-off, the slope is the better.
      PURE RECURSIVE FUNCTION SPECTRAL(S, X) RESULT(Y)
      TYPE(SIGMA), INTENT(IN) :: S
      TYPE(DUAL), INTENT(IN) :: X(:, :)
      TYPE(DUAL) :: Y(P, SIZE(X, 2)), Z(P)
      REAL(DP) :: L(ND), F(ND), DF(ND), NOISE(ND), U(ND, ND), Q(P, P), D
      INTEGER :: I, J, K, N
      Y = X
      IF (S%WHICH == 0) RETURN
      DO N = 1, SIZE(X, 2)
        CALL EIGEN(X(:, N)%V, L, U)
        CALL EVALUATE(S, L, F, DF)
        NOISE = 2 * EPSILON(D)
     &    * (1 + ABS(L) + ABS(F) + ABS(DF) * SUM(ABS(L)))
        Q = PUSH(U)
        Z = DENSE(P, TRANSPOSE(Q), X(:, N))
        DO K = 1, P
          I = ROW(K)
          J = COLUMN(K)
          D = (DF(I) + DF(J)) / 2
          IF (ABS(F(I) - F(J) - D * (L(I) - L(J)))
     &      > NOISE(I) + NOISE(J)) D = (F(I) - F(J)) / (L(I) - L(J))
          Z(K) = CHAIN(Z(K), EYE(K) * F(I), D)
        END DO
        Y(:, N) = DENSE(P, Q, Z)
      END DO
      END FUNCTION
      END MODULE

