C     ------------------------------------------------------------------
C     Scalar activations. Each has a number, and at most one constant.
C     ------------------------------------------------------------------
      MODULE TFENN_ACTIVATIONS
      USE TFENN_DUAL
      IMPLICIT NONE
      TYPE SIGMA
        INTEGER :: WHICH
        REAL(DP) :: C
      END TYPE
      CONTAINS

      ELEMENTAL REAL(DP) FUNCTION LOGISTIC(X)
      REAL(DP), INTENT(IN) :: X
      LOGISTIC = EXP(MIN(X, 0D0)) / (1 + EXP(-ABS(X)))
      END FUNCTION

      ELEMENTAL REAL(DP) FUNCTION SOFTPLUS(X)
      REAL(DP), INTENT(IN) :: X
      SOFTPLUS = MAX(X, 0D0) + 2 * ATANH(1 / (1 + 2 * EXP(MIN(ABS(X),
     &  7D2))))
      END FUNCTION

C     EXP(X) - 1 for X <= 0, with all its digits near zero.
      ELEMENTAL REAL(DP) FUNCTION EXP_LESS_ONE(X)
      REAL(DP), INTENT(IN) :: X
      EXP_LESS_ONE = TANH(X / 2) * (EXP(X) + 1)
      END FUNCTION

C     The value F and the slope DF at X.
      ELEMENTAL SUBROUTINE EVALUATE(S, X, F, DF)
      TYPE(SIGMA), INTENT(IN) :: S
      REAL(DP), INTENT(IN) :: X
      REAL(DP), INTENT(OUT) :: F, DF
      REAL(DP) :: T
      SELECT CASE (S%WHICH)
      CASE ($relu)
        DF = MERGE(1D0, 0D0, X > 0)
        F = DF * X
      CASE ($leaky_relu)
        DF = MERGE(1D0, S%C, X >= 0)
        F = DF * X
      CASE ($squareplus)
        T = SQRT(X * X + S%C)
        F = (X + T) / 2
        DF = (1 + X / T) / 2
      CASE ($tanh)
        F = TANH(X)
        DF = 1 - F * F
      CASE ($sigmoid)
        F = LOGISTIC(X)
        DF = F * (1 - F)
      CASE ($softplus)
        F = SOFTPLUS(X)
        DF = LOGISTIC(X)
      CASE ($silu)
        T = LOGISTIC(X)
        F = X * T
        DF = T + F * (1 - T)
      CASE ($gelu)
        T = ERFC(-X / SQRT(2D0)) / 2
        F = X * T
        DF = T + X * EXP(-X * X / 2) / SQRT(8 * ATAN(1D0))
      CASE ($elu)
        F = MERGE(X, EXP_LESS_ONE(MIN(X, 0D0)), X > 0)
        DF = EXP(MIN(X, 0D0))
      CASE ($selu)
        T = 1.0507009873554805D0 * MERGE(1D0, 1.6732632423543772D0, X>0)
        F = T * MERGE(X, EXP_LESS_ONE(MIN(X, 0D0)), X > 0)
        DF = T * EXP(MIN(X, 0D0))
      CASE ($mish)
        T = TANH(SOFTPLUS(X))
        F = X * T
        DF = T + X * (1 - T * T) * LOGISTIC(X)
      CASE ($softsign)
        F = X / (1 + ABS(X))
        DF = 1 / (1 + ABS(X))**2
      CASE ($exponential)
        F = EXP(X)
        DF = F
      CASE DEFAULT
        F = X
        DF = 1
      END SELECT
      END SUBROUTINE

      ELEMENTAL TYPE(DUAL) FUNCTION ACTIVATED(S, X)
      TYPE(SIGMA), INTENT(IN) :: S
      TYPE(DUAL), INTENT(IN) :: X
      REAL(DP) :: F, DF
      CALL EVALUATE(S, X%V, F, DF)
      ACTIVATED = CHAIN(X, F, DF)
      END FUNCTION
      END MODULE

