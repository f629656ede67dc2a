C     ------------------------------------------------------------------
C     A DUAL is a value V with its derivatives G by the P components of
C     the strain. Arithmetic on duals carries the exact tangent along.
C     ------------------------------------------------------------------
      MODULE TFENN_DUAL
      IMPLICIT NONE
      INTEGER, PARAMETER :: DP = KIND(1.0D0), ND = $dim, P = $p
      TYPE DUAL
        REAL(DP) :: V, G(P)
      END TYPE
      INTERFACE OPERATOR(+)
        MODULE PROCEDURE PLUS, SHIFTED
      END INTERFACE
      INTERFACE OPERATOR(-)
        MODULE PROCEDURE MINUS
      END INTERFACE
      INTERFACE OPERATOR(*)
        MODULE PROCEDURE TIMES, SCALED
      END INTERFACE
      CONTAINS

      ELEMENTAL TYPE(DUAL) FUNCTION FIXED(C)
      REAL(DP), INTENT(IN) :: C
      FIXED%V = C
      FIXED%G = 0
      END FUNCTION

C     A function of X, from its value F and its slope DF there.
      ELEMENTAL TYPE(DUAL) FUNCTION CHAIN(X, F, DF)
      TYPE(DUAL), INTENT(IN) :: X
      REAL(DP), INTENT(IN) :: F, DF
      CHAIN = DUAL(F, DF * X%G)
      END FUNCTION

      ELEMENTAL TYPE(DUAL) FUNCTION PLUS(X, Y)
      TYPE(DUAL), INTENT(IN) :: X, Y
      PLUS = DUAL(X%V + Y%V, X%G + Y%G)
      END FUNCTION

      ELEMENTAL TYPE(DUAL) FUNCTION SHIFTED(X, C)
      TYPE(DUAL), INTENT(IN) :: X
      REAL(DP), INTENT(IN) :: C
      SHIFTED = DUAL(X%V + C, X%G)
      END FUNCTION

      ELEMENTAL TYPE(DUAL) FUNCTION MINUS(X, Y)
      TYPE(DUAL), INTENT(IN) :: X, Y
      MINUS = DUAL(X%V - Y%V, X%G - Y%G)
      END FUNCTION

      ELEMENTAL TYPE(DUAL) FUNCTION TIMES(X, Y)
      TYPE(DUAL), INTENT(IN) :: X, Y
      TIMES = DUAL(X%V * Y%V, X%V * Y%G + Y%V * X%G)
      END FUNCTION

      ELEMENTAL TYPE(DUAL) FUNCTION SCALED(C, X)
      REAL(DP), INTENT(IN) :: C
      TYPE(DUAL), INTENT(IN) :: X
      SCALED = DUAL(C * X%V, C * X%G)
      END FUNCTION

      ELEMENTAL TYPE(DUAL) FUNCTION POWER(X, C)
      TYPE(DUAL), INTENT(IN) :: X
      REAL(DP), INTENT(IN) :: C
      POWER = CHAIN(X, X%V**C, C * X%V**(C - 1))
      END FUNCTION

      PURE TYPE(DUAL) FUNCTION TOTAL(X)
      TYPE(DUAL), INTENT(IN) :: X(:)
      INTEGER :: I
      TOTAL = FIXED(0D0)
      DO I = 1, SIZE(X)
        TOTAL = TOTAL + X(I)
      END DO
      END FUNCTION
      END MODULE

