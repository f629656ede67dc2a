C     ------------------------------------------------------------------
C     The law $name. Its data:
C
$record
C     ------------------------------------------------------------------
      MODULE TFENN_${host}_$number
      USE TFENN_${host}_BASE
      IMPLICIT NONE
      LOGICAL, TARGET :: SAID($limits) = .FALSE.
      CHARACTER(40), TARGET :: TEXTS(2 * $limits) = (/CHARACTER(40) ::$texts/)
$tensors
$work
$tables
      CONTAINS

      RECURSIVE SUBROUTINE LAW_$number(L)
      TYPE(LAW), INTENT(OUT) :: L
      L%NAME = '$name'
      L%ND = $dim
      L%NSTATE = $states
      L%NPROPS = $constants
      L%NSCALARS = $scalars
      L%FINITE = $finite
      L%TIMED = $timed
      L%PLANE_STRESS = $plane_stress
      L%HAS_ENERGY = $has_energy
      L%DISSIPATES = $dissipates
      L%THERMAL = $thermal
      L%LOGARITHMIC = $logarithmic
      L%TAKES_STRESS = $takes_stress
      L%TURNS = TURNS_$turns
      L%TENSORS => TENSORS
      L%TEXTS => TEXTS
      L%SAID => SAID
      L%FULL => FULL
      L%LEAN => $lean
      L%LANES = $lanes
      END SUBROUTINE

$routines
      END MODULE
