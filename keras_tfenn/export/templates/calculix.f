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
      IF (L%FINITE) THEN
        IN%F0 = DFGRD0
        IN%F = DFGRD1
      END IF
      CALL ADVANCE(L, PT, IN, STRAN, DSTRAN, STRESS, STATEV, NSTATV,
     &  PROPS, NPROPS)
      IF (.NOT. PT%OK) THEN
        CALL SHORTEN(PNEWDT)
        RETURN
      END IF
      IF (L%FINITE) THEN
        IF (.NOT. IS_LOG_OF(IN%F, MANDEL(IN, STRAN + DSTRAN) / FACTOR))
     &    CALL HALT(L%NAME, 'the strain is not the logarithm of ' //
     &    'the stretch. This law needs NLGEOM, a name that begins ' //
     &    'with ABAQUSNL, and no *ORIENTATION or *EXPANSION')
        CALL PUSH_FORWARD(PT, STRETCH(IN%F))
      END IF
      CALL GIVE(PT, IN, STRESS, DDSDDE)
      END SUBROUTINE
