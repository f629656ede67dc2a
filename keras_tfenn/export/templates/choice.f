$laws
C     ------------------------------------------------------------------
C     The law of a material, by its name or its number. A file of one
C     law serves every material.
C     ------------------------------------------------------------------
      MODULE TFENN_${host}_CHOICE
      USE TFENN_${host}_START
$uses
      IMPLICIT NONE
      CONTAINS

      RECURSIVE SUBROUTINE CHOOSE(L, CMNAME, NUMBER)
      TYPE(LAW), INTENT(OUT) :: L
      CHARACTER(80), INTENT(IN), OPTIONAL :: CMNAME
      INTEGER, INTENT(IN), OPTIONAL :: NUMBER
$choices
      END SUBROUTINE

C     A name in capitals, as Abaqus gives it. One from C ends at a null.
      PURE CHARACTER(80) FUNCTION PLAIN(NAME)
      CHARACTER(*), INTENT(IN) :: NAME
      INTEGER :: I, CODE
      PLAIN = ''
      DO I = 1, LEN(NAME)
        CODE = IACHAR(NAME(I:I))
        IF (CODE == 0) EXIT
        IF (CODE >= 97 .AND. CODE <= 122) CODE = CODE - 32
        PLAIN(I:I) = ACHAR(CODE)
      END DO
C     CalculiX's loader leaves its prefix on.
      IF (PLAIN(:7) == '@ABAQUS') PLAIN = PLAIN(INDEX(PLAIN, '_') + 1:)
      END FUNCTION

      PURE LOGICAL FUNCTION IS_NAMED(L, CMNAME)
      TYPE(LAW), INTENT(IN) :: L
      CHARACTER(80), INTENT(IN) :: CMNAME
      IS_NAMED = PLAIN(L%NAME) == PLAIN(CMNAME)
      END FUNCTION

      RECURSIVE SUBROUTINE UNKNOWN(CMNAME, NUMBER)
      CHARACTER(80), INTENT(IN), OPTIONAL :: CMNAME
      INTEGER, INTENT(IN), OPTIONAL :: NUMBER
      IF (PRESENT(NUMBER)) CALL HALT('number', 'the first lines ' //
     &  'of this file have its laws, and none has the number', NUMBER)
      CALL HALT(PLAIN(CMNAME), 'this file has no law of that name. ' //
     &  'Use one of the names in its first lines')
      END SUBROUTINE
      END MODULE
