C     ------------------------------------------------------------------
C     The recurrent cells, given their affine maps of input and state.
C     ------------------------------------------------------------------
      MODULE TFENN_CELLS
      USE TFENN_TENSORS
      IMPLICIT NONE
      CONTAINS

C     GATES holds r and z. A maps the input, and B the state.
      PURE RECURSIVE SUBROUTINE GRU(PSI, GATES, A, B, H)
      TYPE(SIGMA), INTENT(IN) :: PSI
      TYPE(DUAL), INTENT(IN) :: A(:, :), B(:, :), GATES(SIZE(A, 2), 2)
      TYPE(DUAL), INTENT(INOUT) :: H(:, :)
      TYPE(DUAL) :: NEW(P, SIZE(A, 2))
      NEW = SPECTRAL(PSI, A + SPREAD(GATES(:, 1), 1, P) * B)
      H = NEW + SPREAD(GATES(:, 2), 1, P) * (H - NEW)
      END SUBROUTINE

C     GATES holds i, f and o.
      PURE RECURSIVE SUBROUTINE LSTM(PSI, GATES, A, B, H, C)
      TYPE(SIGMA), INTENT(IN) :: PSI
      TYPE(DUAL), INTENT(IN) :: A(:, :), B(:, :), GATES(SIZE(A, 2), 3)
      TYPE(DUAL), INTENT(INOUT) :: H(:, :), C(:, :)
      C = SPREAD(GATES(:, 2), 1, P) * C
     &  + SPREAD(GATES(:, 1), 1, P) * SPECTRAL(PSI, A + B)
      H = SPREAD(GATES(:, 3), 1, P) * SPECTRAL(PSI, C)
      END SUBROUTINE

C     The double contraction of each pair of features.
      PURE RECURSIVE FUNCTION DOTS(X, Y) RESULT(Z)
      TYPE(DUAL), INTENT(IN) :: X(:, :), Y(:, :)
      TYPE(DUAL) :: Z(SIZE(X, 2))
      INTEGER :: I
      Z = (/(TOTAL(X(:, I) * Y(:, I)), I = 1, SIZE(X, 2))/)
      END FUNCTION

C     Each feature's component along the identity.
      PURE RECURSIVE FUNCTION TRACES(X) RESULT(Z)
      TYPE(DUAL), INTENT(IN) :: X(:, :)
      TYPE(DUAL) :: Z(SIZE(X, 2))
      INTEGER :: I
      Z = (/(ND**(-.5D0) * TOTAL(X(:ND, I)), I = 1, SIZE(X, 2))/)
      END FUNCTION

C     The norm of X to the power C. It is zero, with its derivatives,
C     where X is zero or the round-off of a difference of TERMS.
      PURE RECURSIVE FUNCTION NORM(X, TERMS, C) RESULT(Y)
      TYPE(DUAL), INTENT(IN) :: X(:, :), TERMS(:, :)
      REAL(DP), INTENT(IN) :: C
      TYPE(DUAL) :: Y
      Y = TOTAL(DOTS(X, X))
      IF (Y%V < TINY(C)**.4D0 + SUM(TERMS%V**2)
     &  * ($round_off * EPSILON(C))**2) THEN
        Y = FIXED(0D0)
      ELSE
        Y = POWER(Y, C / 2)
      END IF
      END FUNCTION

C     (1 - EXP(-Z)) / Z
      ELEMENTAL TYPE(DUAL) FUNCTION MEAN_DECAY(Z)
      TYPE(DUAL), INTENT(IN) :: Z
      REAL(DP) :: X, F
      X = Z%V
      IF (X < EPSILON(X)**.25D0) THEN
        F = 1 - X * (.5D0 - X * (1 / 6D0 - X / 24))
        MEAN_DECAY = CHAIN(Z, F, X * (1 / 3D0 - X / 8) - .5D0)
      ELSE
        F = -EXP_LESS_ONE(-X) / X
        MEAN_DECAY = CHAIN(Z, F, (EXP(-X) - F) / X)
      END IF
      END FUNCTION

C     X with its traces times A(:, 1), and its deviators times A(:, 2).
      PURE RECURSIVE FUNCTION BY_PARTS(A, X) RESULT(Y)
      TYPE(DUAL), INTENT(IN) :: X(:, :), A(SIZE(X, 2), 2)
      TYPE(DUAL) :: Y(P, SIZE(X, 2))
      Y = SPREAD(A(:, 2), 1, P) * X
      Y(:ND, :) = Y(:ND, :)
     &  + SPREAD(ND**(-.5D0) * (A(:, 1) - A(:, 2)) * TRACES(X), 1, ND)
      END FUNCTION

C     What the LMSC's network sees of the hidden tensors MIXED, the
C     state H, the direction N and its map LOAD.
      PURE RECURSIVE FUNCTION INVARIANTS(MIXED, H, N, LOAD) RESULT(Z)
      TYPE(DUAL), INTENT(IN) :: MIXED(:, :), H(:, :), N(:, :), LOAD(:,:)
      TYPE(DUAL) :: Z((SIZE(MIXED, 2) + 5 * SIZE(H, 2)) / 2 + SIZE(N,2))
      INTEGER :: K
      K = (SIZE(MIXED, 2) - SIZE(H, 2)) / 2
      Z = (/DOTS(MIXED(:, :K), MIXED(:, K + 1:2 * K)), DOTS(H, H),
     &  DOTS(H, LOAD), TRACES(H), TRACES(N)/)
      END FUNCTION

      ELEMENTAL TYPE(DUAL) FUNCTION SQUASHED(X)
      TYPE(DUAL), INTENT(IN) :: X
      SQUASHED = X * POWER(X * X + 1D0, -.5D0)
      END FUNCTION

C     One step of the LMSC, from its network's OUTPUTS and tensors W.
C     LENGTH is the norm of the strain increment, and TIME that of dt I.
      PURE RECURSIVE SUBROUTINE LMSC(OUTPUTS, LOG_RATES, CLOCK, W, N,
     &  LOAD, INSTANT, LENGTH, TIME, H)
      TYPE(DUAL), INTENT(INOUT) :: H(:, :)
      TYPE(DUAL), INTENT(IN) :: OUTPUTS(:), W(:, :), N(:, :), LOAD(:, :)
      TYPE(DUAL), INTENT(IN) :: INSTANT(:, :), LENGTH, TIME
      REAL(DP), INTENT(IN) :: LOG_RATES(:), CLOCK(:)
      TYPE(DUAL) :: AWAKE, O(SIZE(OUTPUTS)), RATES(SIZE(LOG_RATES))
      TYPE(DUAL) :: SOURCE(P, SIZE(H, 2)), DECAY(2 * SIZE(H, 2))
      INTEGER :: M
      M = SIZE(H, 2)
      AWAKE = TOTAL(DOTS(H, H))
      AWAKE = TOTAL(DOTS(N, N)) * AWAKE * POWER(AWAKE + $half_awake,
     &  -1D0)
      O = OUTPUTS * AWAKE
      RATES = O(3 * M + 1:) + LOG_RATES
      RATES = CHAIN(RATES, EXP(RATES%V), EXP(RATES%V))
      SOURCE = SPREAD(O(:M) * POWER(DOTS(W, W) + 1D0, -.5D0), 1, P) * W
      SOURCE(:ND, :) = SOURCE(:ND, :)
     &  + SPREAD(ND**(-.5D0) * CLOCK * AWAKE, 1, ND)
      DECAY = LENGTH * RATES(:2 * M)
      IF (SIZE(RATES) > 2 * M) DECAY = DECAY + TIME * RATES(2 * M + 1:)
      H = H + BY_PARTS(MEAN_DECAY(DECAY), INSTANT - BY_PARTS(DECAY, H)
     &  + BY_PARTS(RATES(:2 * M),
     &    BY_PARTS(O(M + 1:3 * M) + 1D0, LOAD) + LENGTH * SOURCE))
      END SUBROUTINE
      END MODULE

