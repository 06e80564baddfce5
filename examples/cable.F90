! A cable of unit span and tension sags under a unit load until it rests on the floor, at the depth 1/32:
!
!     -u'' + 1 >= 0,  u >= -1/32,  with equality in one of them, and u(0) = u(1) = 0.
!
! It lies on the floor from x = 1/4 to 3/4, so the floor carries half of the load. Takes every PETSc option.
module cable_model
#include <petsc/finclude/petscsnes.h>
  use petscsnes
  implicit none

  PetscInt, parameter :: cells = 200
  PetscReal, parameter :: h = 1.0d0/cells, depth = 1.0d0/32
  Mat :: stiffness

contains

  ! The tridiagonal matrix of linear elements, without the two fixed ends.
  subroutine Assemble(diagonal, beside, A, ierr)
    PetscScalar, intent(in) :: diagonal, beside
    Mat :: A
    PetscErrorCode :: ierr
    PetscInt :: i, j, first, last

    PetscCall(MatCreate(PETSC_COMM_WORLD, A, ierr))
    PetscCall(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, cells - 1, cells - 1, ierr))
    PetscCall(MatSetUp(A, ierr))
    PetscCall(MatGetOwnershipRange(A, first, last, ierr))
    do i = first, last - 1
      do j = i - 1, i + 1
        if (j < 0 .or. j > cells - 2) cycle
        PetscCall(MatSetValue(A, i, j, merge(diagonal, beside, i == j), INSERT_VALUES, ierr))
      end do
    end do
    PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
    PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
  end subroutine

  subroutine Residual(snes, u, f, context, ierr)
    SNES :: snes
    Vec :: u, f
    integer :: context
    PetscErrorCode :: ierr

    PetscCall(MatMult(stiffness, u, f, ierr))
    PetscCall(VecShift(f, h, ierr))
  end subroutine

  ! The Jacobian is the stiffness matrix, which never changes.
  subroutine Jacobian(snes, u, J, P, context, ierr)
    SNES :: snes
    Vec :: u
    Mat :: J, P
    integer :: context
    PetscErrorCode :: ierr

    ierr = 0
  end subroutine
end module

program cable
  use cable_model
  use proxsnes
  implicit none

  SNES :: snes
  Mat :: mass
  Vec :: u, f, lower, upper, forces, evidence
  PetscReal :: force, size
  PetscErrorCode :: ierr
  integer :: verdict
  character(80) :: line

  PetscCallA(PetscInitialize(ierr))
  PetscCallA(ProxSNESInitializePackage(ierr))
  PetscCallA(Assemble(2/h, -1/h, stiffness, ierr))
  PetscCallA(Assemble(2*h/3, h/6, mass, ierr))
  PetscCallA(MatCreateVecs(stiffness, u, f, ierr))
  PetscCallA(MatCreateVecs(stiffness, lower, upper, ierr))
  PetscCallA(VecSet(lower, -depth, ierr))
  PetscCallA(VecSet(upper, PETSC_INFINITY, ierr))

  PetscCallA(SNESCreate(PETSC_COMM_WORLD, snes, ierr))
  PetscCallA(SNESSetType(snes, SNESPROXNEWTON, ierr))
  PetscCallA(SNESSetFunction(snes, f, Residual, 0, ierr))
  PetscCallA(SNESSetJacobian(snes, stiffness, stiffness, Jacobian, 0, ierr))
  PetscCallA(SNESVISetVariableBounds(snes, lower, upper, ierr))
  PetscCallA(SNESProxSetMetricMatrix(snes, mass, ierr))
  PetscCallA(SNESSetFromOptions(snes, ierr))
  PetscCallA(SNESSolve(snes, PETSC_NULL_VEC, u, ierr))

  PetscCallA(SNESProxGetVerdict(snes, verdict, evidence, size, ierr))
  PetscCallA(VecDuplicate(u, forces, ierr))
  PetscCallA(SNESProxGetBoundMultipliers(snes, forces, ierr))
  PetscCallA(VecSum(forces, force, ierr))
  write (line, '(a, f6.4, a)') 'The floor carries ', force, ' of the load'//new_line('a')
  PetscCallA(PetscPrintf(PETSC_COMM_WORLD, trim(line), ierr))

  PetscCallA(SNESDestroy(snes, ierr))
  PetscCallA(MatDestroy(stiffness, ierr))
  PetscCallA(MatDestroy(mass, ierr))
  PetscCallA(VecDestroy(u, ierr))
  PetscCallA(VecDestroy(f, ierr))
  PetscCallA(VecDestroy(lower, ierr))
  PetscCallA(VecDestroy(upper, ierr))
  PetscCallA(VecDestroy(forces, ierr))
  PetscCallA(PetscFinalize(ierr))
  if (verdict /= SNES_PROX_VERDICT_NONE .or. abs(force - 0.5d0) > 2*h) stop 1
end program
