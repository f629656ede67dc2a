! Calls a UMAT as Abaqus/Standard does, for a table of points, from two threads.
! The temperature goes from 1 to 1.5.
program standard
  implicit none
  integer :: n, ndi, nshr, nt, nstatv, nprops, i
  double precision, allocatable, dimension(:, :) :: stran, dstran, f0, f1, drot, props
  double precision, allocatable, dimension(:, :) :: stress, statev, ddsdde
  double precision, allocatable, dimension(:) :: dtime, sse, spd, scd, pnewdt
  double precision :: unused(9) = 0
  character(80) :: name
  read (*, *) name, n, ndi, nshr, nstatv, nprops
  nt = ndi + nshr
  allocate (stran(nt, n), dstran(nt, n), f0(9, n), f1(9, n), drot(9, n), props(nprops, n))
  allocate (stress(nt, n), statev(nstatv, n), ddsdde(nt * nt, n), dtime(n), sse(n), pnewdt(n))
  allocate (spd(n), scd(n), source=0d0)
  read (*, *) stran, dstran, f0, f1, drot, props, dtime, stress, statev, sse, pnewdt
  ddsdde = 7
  !$omp parallel do num_threads(2) schedule(static, 1)
  do i = 1, n
    call umat(stress(:, i), statev(:, i), ddsdde(:, i), sse(i), spd(i), scd(i), &
      unused(1), unused, unused, unused(1), stran(:, i), dstran(:, i), unused, dtime(i), &
      1d0, 0.5d0, unused, unused, name, ndi, nshr, nt, nstatv, props(:, i), &
      nprops, unused, drot(:, i), pnewdt(i), unused(1), f0(:, i), f1(:, i), 1, 1, 1, 1, 1, 1)
  end do
  write (*, '(*(es26.17e3))') stress, ddsdde, statev, sse, spd, scd, pnewdt
end program
