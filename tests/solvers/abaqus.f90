! Calls a UMAT as Abaqus/Standard does, once for each line of the standard input.
program abaqus
  implicit none
  integer :: ntens, nstatv, nprops, status, ndi
  double precision, allocatable :: stress(:), statev(:), ddsdde(:, :), stran(:)
  double precision, allocatable :: dstran(:), props(:)
  double precision :: f(3, 3), dtime, pnewdt, unused(9) = 0
  character(80) :: name = 'TFENN'
  read (*, *) ntens, nstatv, nprops
  ndi = merge(2, 3, ntens == 3)
  allocate (stress(ntens), statev(nstatv), ddsdde(ntens, ntens), stran(ntens))
  allocate (dstran(ntens), props(nprops))
  do
    read (*, *, iostat=status) stran, dstran, f, dtime, props, statev
    if (status /= 0) exit
    stress = 7
    ddsdde = 7
    pnewdt = 1d36
    call umat(stress, statev, ddsdde, unused(1), unused(1), unused(1), unused(1), &
      unused, unused, unused(1), stran, dstran, unused, dtime, unused(1), unused(1), &
      unused, unused, name, ndi, ntens - ndi, ntens, nstatv, props, nprops, unused, &
      unused, pnewdt, unused(1), unused, f, 1, 1, 1, 1, [1, 0, 0, 0], 1)
    write (*, '(*(es26.17e3))') pnewdt, stress, transpose(ddsdde), statev
  end do
end program
