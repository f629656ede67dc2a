C     ------------------------------------------------------------------
C     CalculiX stores what Abaqus does, but turns the stress and the
C     state by itself. Under the prefix ABAQUSNL it takes the Cauchy
C     stress in axes that turn with the material, and pulls DDSDDE back
C     with U alone, to get the slope of the second Piola stress.
C     ------------------------------------------------------------------
$umat_head
      CALL CHOOSE(L, CMNAME)
      IN = INCREMENT(NDI, NSHR, NTENS, (/1, 2, 3, 6, 5, 4/), DT=DTIME,
     &  TEMPS=(/TEMP, TEMP + DTEMP/), FIRST=TIME(2) <= 0)
C     Its strain is the logarithm of U. F is ahead of that at the start
C     of a step, where it asks for the old stress once more.
      IF (L%FINITE) THEN
        IN%F0 = EXPONENTIAL(MANDEL(IN, STRAN) / FACTOR)
        IN%F = EXPONENTIAL(MANDEL(IN, STRAN + DSTRAN) / FACTOR)
        IF (.NOT. DET(DFGRD1) > 0) IN%F = 0
      END IF
      CALL ADVANCE(L, PT, IN, STRAN, DSTRAN, STRESS, STATEV, NSTATV,
     &  PROPS, NPROPS)
      IF (.NOT. PT%OK) THEN
        CALL SHORTEN(PNEWDT)
        RETURN
      END IF
      IF (L%FINITE .AND. ANY(ABS(DSTRAN) > 1D-9)) THEN
        IF (JSTEP(3) == 0 .OR. .NOT. IS_STRETCH_OF(DFGRD1, IN%F))
     &    CALL HALT(L%NAME, 'the strain is not the logarithm of ' //
     &    'the stretch. This law needs NLGEOM, a name that begins ' //
     &    'with ABAQUSNL, and no *ORIENTATION or *EXPANSION')
      END IF
      IF (L%FINITE) CALL PUSH_FORWARD(PT, IN%F)
      CALL GIVE(PT, IN, STRESS, DDSDDE)
      END SUBROUTINE
