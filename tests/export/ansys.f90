! Calls a UserMat as Ansys does, for one point.
program ansys
  implicit none
  integer :: material, ndirect, n, nstatev, keycut = 7
  double precision :: f0(9), f1(9), temp, dtemp, dt, offset, spare(9) = 0
  double precision :: energies(2) = 0, tsstif(2) = 0, epszz = 0, cut = 0
  double precision, allocatable :: strain(:), dstrain(:), stress(:), state(:), moduli(:)
  read (*, *) material, ndirect, n, nstatev
  allocate (strain(n), dstrain(n), stress(n), state(nstatev), moduli(n * n), source=0d0)
  read (*, *) strain, dstrain, stress, state, f0, f1, temp, dtemp, dt, offset
  call usermat(material, 1, 1, 1, 1, 1, 1, keycut, ndirect, n - ndirect, n, nstatev, 1, &
    0d0, dt, temp, dtemp, stress, state, moduli, energies(1), energies(2), spare(1), &
    strain, dstrain, spare, [offset], spare, spare(1), f0, f1, tsstif, epszz, cut, &
    spare(1), spare(1), spare(1), spare(1), spare(1), spare(1), spare(1))
  write (*, '(*(es26.17e3))') stress, moduli, state, energies, tsstif, epszz, dble(keycut), cut
end program
