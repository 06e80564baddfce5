! The Fortran module. A compiled module suits one compiler only, so a program compiles this file with its own sources.
! Each subroutine is the C function of the same name, with PETSc's error code as its last argument. Objects that a
! getter returns are lent, and are null if there is none. An output that is not wanted may be PETSC_NULL_VEC.
module proxsnes
#include <petsc/finclude/petscsnes.h>
  use petscsnes
  use, intrinsic :: iso_c_binding, only: c_int, c_intptr_t, c_loc
  implicit none
  private

  public :: ProxSNESInitializePackage
  public :: SNESProxSetMetric, SNESProxGetMetric, SNESProxSetMetricMatrix, SNESProxGetMetricMatrix
  public :: SNESProxSetConstraintMatrix, SNESProxSetMultipliers, SNESProxGetMultipliers, SNESProxGetBoundMultipliers
  public :: SNESProxGetVerdict, SNESProxSensitivity, SNESProxSensitivityTranspose

  character(*), parameter, public :: SNESVMNPM = 'vmnpm', SNESPROXNEWTON = 'proxnewton', SNESPROXPOINT = 'proxpoint', &
                                     SNESPROXMULT = 'proxmult', PCSWEEP = 'sweep', PCSWEEPMG = 'sweepmg'

  integer(c_int), parameter, public :: SNES_PROX_METRIC_AUTO = 0, SNES_PROX_METRIC_TRIANGULAR = 1, &
                                       SNES_PROX_METRIC_IDENTITY = 2, SNES_PROX_METRIC_DIAGONAL = 3, &
                                       SNES_PROX_METRIC_USER = 4

  integer(c_int), parameter, public :: SNES_PROX_VERDICT_NONE = 0, SNES_PROX_VERDICT_NOT_MONOTONE = 1, &
                                       SNES_PROX_VERDICT_NO_ROOT = 2, SNES_PROX_VERDICT_INFEASIBLE = 3, &
                                       SNES_PROX_VERDICT_UNBOUNDED = 4, SNES_PROX_VERDICT_JUMP = 5, &
                                       SNES_PROX_VERDICT_STALLED_FIELD = 6

  ! A PETSc object holds the address of its C object, in its component v.
  abstract interface
    integer(c_int) function TakesOne(snes, a) bind(c)
      import :: c_int, c_intptr_t
      integer(c_intptr_t), value :: snes, a
    end function

    integer(c_int) function TakesTwo(snes, a, b) bind(c)
      import :: c_int, c_intptr_t
      integer(c_intptr_t), value :: snes, a, b
    end function
  end interface

  procedure(TakesOne), bind(c, name='SNESProxSetMetricMatrix') :: CSetMetricMatrix
  procedure(TakesOne), bind(c, name='SNESProxGetBoundMultipliers') :: CGetBoundMultipliers
  procedure(TakesTwo), bind(c, name='SNESProxSetConstraintMatrix') :: CSetConstraintMatrix
  procedure(TakesTwo), bind(c, name='SNESProxSetMultipliers') :: CSetMultipliers
  procedure(TakesTwo), bind(c, name='SNESProxSensitivity') :: CSensitivity
  procedure(TakesTwo), bind(c, name='SNESProxSensitivityTranspose') :: CSensitivityTranspose

  interface
    integer(c_int) function CInitializePackage() bind(c, name='ProxSNESInitializePackage')
      import :: c_int
    end function

    integer(c_int) function CSetMetric(snes, metric) bind(c, name='SNESProxSetMetric')
      import :: c_int, c_intptr_t
      integer(c_intptr_t), value :: snes
      integer(c_int), value :: metric
    end function

    integer(c_int) function CGetMetric(snes, metric) bind(c, name='SNESProxGetMetric')
      import :: c_int, c_intptr_t
      integer(c_intptr_t), value :: snes
      integer(c_int), intent(out) :: metric
    end function

    integer(c_int) function CGetMetricMatrix(snes, A) bind(c, name='SNESProxGetMetricMatrix')
      import :: c_int, c_intptr_t
      integer(c_intptr_t), value :: snes
      integer(c_intptr_t), intent(inout) :: A
    end function

    integer(c_int) function CGetMultipliers(snes, y, z) bind(c, name='SNESProxGetMultipliers')
      import :: c_int, c_intptr_t
      integer(c_intptr_t), value :: snes
      integer(c_intptr_t), intent(inout) :: y, z
    end function

    integer(c_int) function CGetVerdict(snes, verdict, evidence, size) bind(c, name='SNESProxGetVerdict')
      import :: c_int, c_intptr_t
      integer(c_intptr_t), value :: snes
      integer(c_int), intent(out) :: verdict
      integer(c_intptr_t), intent(inout) :: evidence
      type(*) :: size
    end function
  end interface

contains

  ! PETSc marks objects that are not yet made, or are destroyed, by small negative numbers.
  pure integer(c_intptr_t) function Address(v)
    PetscFortranAddr, intent(in) :: v

    Address = max(int(v, c_intptr_t), 0_c_intptr_t)
  end function

  ! The null object is one variable for the whole program, so it must not be written to.
  subroutine Lend(handle, output, null)
    integer(c_intptr_t), intent(in) :: handle
    Vec, target :: output, null

    if (transfer(c_loc(output), handle) /= transfer(c_loc(null), handle)) output%v = handle
  end subroutine

  subroutine ProxSNESInitializePackage(ierr)
    PetscErrorCode, intent(out) :: ierr

    ierr = CInitializePackage()
  end subroutine

  subroutine SNESProxSetMetric(snes, metric, ierr)
    SNES, intent(in) :: snes
    integer(c_int), intent(in) :: metric
    PetscErrorCode, intent(out) :: ierr

    ierr = CSetMetric(Address(snes%v), metric)
  end subroutine

  subroutine SNESProxGetMetric(snes, metric, ierr)
    SNES, intent(in) :: snes
    integer(c_int), intent(out) :: metric
    PetscErrorCode, intent(out) :: ierr

    ierr = CGetMetric(Address(snes%v), metric)
  end subroutine

  subroutine SNESProxSetMetricMatrix(snes, A, ierr)
    SNES, intent(in) :: snes
    Mat, intent(in) :: A
    PetscErrorCode, intent(out) :: ierr

    ierr = CSetMetricMatrix(Address(snes%v), Address(A%v))
  end subroutine

  subroutine SNESProxGetMetricMatrix(snes, A, ierr)
    SNES, intent(in) :: snes
    Mat, intent(out) :: A
    PetscErrorCode, intent(out) :: ierr

    ierr = CGetMetricMatrix(Address(snes%v), A%v)
  end subroutine

  subroutine SNESProxSetConstraintMatrix(snes, A, b, ierr)
    SNES, intent(in) :: snes
    Mat, intent(in) :: A
    Vec, intent(in) :: b
    PetscErrorCode, intent(out) :: ierr

    ierr = CSetConstraintMatrix(Address(snes%v), Address(A%v), Address(b%v))
  end subroutine

  subroutine SNESProxSetMultipliers(snes, y, z, ierr)
    SNES, intent(in) :: snes
    Vec, intent(in) :: y, z
    PetscErrorCode, intent(out) :: ierr

    ierr = CSetMultipliers(Address(snes%v), Address(y%v), Address(z%v))
  end subroutine

  subroutine SNESProxGetMultipliers(snes, y, z, ierr)
    SNES, intent(in) :: snes
    Vec, target :: y, z
    PetscErrorCode, intent(out) :: ierr
    integer(c_intptr_t) :: handles(2)

    handles = 0
    ierr = CGetMultipliers(Address(snes%v), handles(1), handles(2))
    call Lend(handles(1), y, PETSC_NULL_VEC)
    call Lend(handles(2), z, PETSC_NULL_VEC)
  end subroutine

  subroutine SNESProxSensitivity(snes, dF, dx, ierr)
    SNES, intent(in) :: snes
    Vec, intent(in) :: dF, dx
    PetscErrorCode, intent(out) :: ierr

    ierr = CSensitivity(Address(snes%v), Address(dF%v), Address(dx%v))
  end subroutine

  subroutine SNESProxSensitivityTranspose(snes, g, w, ierr)
    SNES, intent(in) :: snes
    Vec, intent(in) :: g, w
    PetscErrorCode, intent(out) :: ierr

    ierr = CSensitivityTranspose(Address(snes%v), Address(g%v), Address(w%v))
  end subroutine

  subroutine SNESProxGetBoundMultipliers(snes, multipliers, ierr)
    SNES, intent(in) :: snes
    Vec, intent(in) :: multipliers
    PetscErrorCode, intent(out) :: ierr

    ierr = CGetBoundMultipliers(Address(snes%v), Address(multipliers%v))
  end subroutine

  subroutine SNESProxGetVerdict(snes, verdict, evidence, size, ierr)
    SNES, intent(in) :: snes
    integer(c_int), intent(out) :: verdict
    Vec, target :: evidence
    PetscReal, intent(out) :: size
    PetscErrorCode, intent(out) :: ierr
    integer(c_intptr_t) :: handle

    handle = 0
    ierr = CGetVerdict(Address(snes%v), verdict, handle, size)
    call Lend(handle, evidence, PETSC_NULL_VEC)
  end subroutine
end module
