! Solves x^3 = 8 from x = 0, where the Jacobian vanishes. As it stands, it knows nothing of proxsnes and gets its solver
! from the options. With USE_MODULE it goes on to the module's subroutines.
#include <petsc/finclude/petscsnes.h>
module equation
  use petscsnes
  implicit none
  PetscInt, parameter :: n = 6
  PetscReal, parameter :: zero = 0, one = 1, two = 2

contains

  subroutine Residual(snes, x, f, context, ierr)
    SNES :: snes
    Vec :: x, f
    integer :: context
    PetscErrorCode :: ierr

    PetscCall(VecPointwiseMult(f, x, x, ierr))
    PetscCall(VecPointwiseMult(f, f, x, ierr))
    PetscCall(VecShift(f, -8*one, ierr))
  end subroutine

  subroutine Jacobian(snes, x, J, P, context, ierr)
    SNES :: snes
    Vec :: x, slope
    Mat :: J, P
    integer :: context
    PetscErrorCode :: ierr

    PetscCall(VecDuplicate(x, slope, ierr))
    PetscCall(VecPointwiseMult(slope, x, x, ierr))
    PetscCall(VecScale(slope, 3*one, ierr))
    PetscCall(MatDiagonalSet(P, slope, INSERT_VALUES, ierr))
    PetscCall(VecDestroy(slope, ierr))
  end subroutine

  subroutine Identity(A)
    Mat :: A
    PetscErrorCode :: ierr

    PetscCallA(MatCreate(PETSC_COMM_WORLD, A, ierr))
    PetscCallA(MatSetSizes(A, PETSC_DECIDE, PETSC_DECIDE, n, n, ierr))
    PetscCallA(MatSetUp(A, ierr))
    PetscCallA(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY, ierr))
    PetscCallA(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY, ierr))
    PetscCallA(MatShift(A, one, ierr))
  end subroutine

  subroutine ExpectEntries(what, x, expected)
    character(*), intent(in) :: what
    Vec :: x
    PetscReal :: expected, total, norm
    PetscErrorCode :: ierr

    PetscCallA(VecSum(x, total, ierr))
    PetscCallA(VecNorm(x, NORM_INFINITY, norm, ierr))
    if (.not. abs(total/n - expected) + abs(norm - abs(expected)) < 1d-5) error stop what
  end subroutine
end module

program application
  use equation
#if defined(USE_MODULE)
  use proxsnes
#endif
  implicit none
  SNES :: snes
  Mat :: J
  Vec :: x, f
  PetscErrorCode :: ierr

  PetscCallA(PetscInitialize(ierr))
#if defined(USE_MODULE)
  PetscCallA(ProxSNESInitializePackage(ierr))
#endif
  call Identity(J)
  PetscCallA(MatCreateVecs(J, x, f, ierr))
  PetscCallA(SNESCreate(PETSC_COMM_WORLD, snes, ierr))
  PetscCallA(SNESSetFunction(snes, f, Residual, 0, ierr))
  PetscCallA(SNESSetJacobian(snes, J, J, Jacobian, 0, ierr))
  PetscCallA(SNESSetFromOptions(snes, ierr))
  PetscCallA(SNESSolve(snes, PETSC_NULL_VEC, x, ierr))
  call ExpectEntries('the root', x, two)
#if defined(USE_MODULE)
  call CheckMetric()
  call CheckConstraints()
#endif
  PetscCallA(SNESDestroy(snes, ierr))
  PetscCallA(MatDestroy(J, ierr))
  PetscCallA(VecDestroy(x, ierr))
  PetscCallA(VecDestroy(f, ierr))
  PetscCallA(PetscFinalize(ierr))

#if defined(USE_MODULE)
contains

  subroutine CheckMetric()
    Mat :: A, lent
    integer :: metric

    PetscCallA(SNESProxGetMetricMatrix(snes, lent, ierr))
    if (lent%v /= PETSC_NULL_MAT%v) error stop 'a metric that nobody set'
    call Identity(A)
    PetscCallA(SNESProxSetMetricMatrix(snes, A, ierr))
    PetscCallA(SNESProxGetMetricMatrix(snes, lent, ierr))
    PetscCallA(SNESProxGetMetric(snes, metric, ierr))
    if (lent%v /= A%v .or. metric /= SNES_PROX_METRIC_USER) error stop 'the metric that was set'
    PetscCallA(SNESProxSetMetric(snes, SNES_PROX_METRIC_AUTO, ierr))
    PetscCallA(SNESProxGetMetric(snes, metric, ierr))
    if (metric /= SNES_PROX_METRIC_AUTO) error stop 'the kind of metric'
    PetscCallA(MatDestroy(A, ierr))
  end subroutine

  ! x = 1 needs the multiplier 7. With x >= 2 as well there is no solution.
  subroutine CheckConstraints()
    Mat :: A
    Vec :: b, lower, upper, y, z, evidence
    PetscReal :: size
    integer :: verdict

    call Identity(A)
    PetscCallA(MatCreateVecs(A, lower, upper, ierr))
    PetscCallA(VecDuplicate(x, b, ierr))
    PetscCallA(VecSet(b, one, ierr))
    PetscCallA(SNESSetType(snes, SNESPROXMULT, ierr))
    PetscCallA(SNESProxSetConstraintMatrix(snes, A, b, ierr))
    PetscCallA(SNESProxSetMultipliers(snes, b, PETSC_NULL_VEC, ierr))
    PetscCallA(SNESSolve(snes, PETSC_NULL_VEC, x, ierr))
    PetscCallA(SNESProxGetMultipliers(snes, y, PETSC_NULL_VEC, ierr))
    PetscCallA(SNESProxGetMultipliers(snes, PETSC_NULL_VEC, z, ierr))
    call ExpectEntries('the constrained root', x, one)
    call ExpectEntries('y', y, 7*one)
    call ExpectEntries('z', z, zero)
    PetscCallA(SNESProxGetVerdict(snes, verdict, evidence, size, ierr))
    if (verdict /= SNES_PROX_VERDICT_NONE .or. evidence%v /= PETSC_NULL_VEC%v) error stop 'a verdict on a success'
    PetscCallA(VecSet(lower, one, ierr))
    PetscCallA(SNESProxSensitivity(snes, b, lower, ierr))
    call ExpectEntries('the sensitivity of a fixed x', lower, zero)
    PetscCallA(VecSet(lower, one, ierr))
    PetscCallA(SNESProxSensitivityTranspose(snes, b, lower, ierr))
    call ExpectEntries('its transpose', lower, zero)

    PetscCallA(VecSet(lower, two, ierr))
    PetscCallA(VecSet(upper, PETSC_INFINITY, ierr))
    PetscCallA(SNESVISetVariableBounds(snes, lower, upper, ierr))
    PetscCallA(SNESSolve(snes, PETSC_NULL_VEC, x, ierr))
    PetscCallA(SNESProxGetVerdict(snes, verdict, evidence, size, ierr))
    if (verdict /= SNES_PROX_VERDICT_INFEASIBLE .or. size >= 0) error stop 'the verdict'
    call ExpectEntries('the evidence', evidence, one)
    PetscCallA(MatDestroy(A, ierr))
    PetscCallA(VecDestroy(b, ierr))
    PetscCallA(VecDestroy(lower, ierr))
    PetscCallA(VecDestroy(upper, ierr))
  end subroutine
#endif
end program
