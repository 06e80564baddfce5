static const char help[] =
    "A nonconvex program: the lowest mode of a string, as the least value of an indefinite form on a sphere.\n\n"
    "    minimize x'(L - 2) x / 2     subject to     (x'x - 1) / 2 = 0,     L = tridiag(-1, 2, -1)\n\n"
    "The solution is x_i = sqrt(2 / (n + 1)) sin(pi i / (n + 1)), with the multiplier 2 cos(pi / (n + 1)). Neither F "
    "nor\n"
    "the constraint is monotone, but near the solution the problem is hypomonotone, and a c above 2 rho converges.\n"
    "  -n N                 the number of unknowns (default 20)\n"
    "  -hessian false       do without the constraint's second derivatives\n"
    "  -snes_prox_rho RHO   by default 10; with 0, the barrier route is taken\n\n";

#include <proxsnes.h>

static PetscErrorCode Assemble(Mat mat)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Gradient(PETSC_UNUSED SNES snes, Vec x, Vec F, void *form)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult(form, x, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The form is its own Jacobian. */
static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, Mat J, Mat P, PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  if (J != P) PetscCall(Assemble(J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sphere(PETSC_UNUSED SNES snes, Vec x, Vec c, PETSC_UNUSED void *context)
{
  PetscScalar square;

  PetscFunctionBeginUser;
  PetscCall(VecDot(x, x, &square));
  PetscCall(VecSet(c, (square - 1) / 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SphereJacobian(PETSC_UNUSED SNES snes, Vec x, Mat A, PETSC_UNUSED void *context)
{
  PetscInt           first, end;
  const PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(x, &first, &end));
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt j = first; j < end; j++) PetscCall(MatSetValue(A, 0, j, values[j - first], INSERT_VALUES));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(Assemble(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SphereHessian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, Vec y, Mat H,
                                    PETSC_UNUSED void *context)
{
  PetscScalar multiplier;

  PetscFunctionBeginUser;
  PetscCall(VecSum(y, &multiplier));
  PetscCall(MatZeroEntries(H));
  PetscCall(MatShift(H, multiplier));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The start is a parabola, of about the right length. */
static PetscErrorCode CreateProblem(PetscInt n, Mat *form, Vec *x, Vec *exact)
{
  PetscInt     first, end;
  PetscScalar *start, *mode;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 3, NULL, 2, NULL, form));
  PetscCall(MatCreateVecs(*form, x, exact));
  PetscCall(VecGetOwnershipRange(*x, &first, &end));
  PetscCall(VecGetArray(*x, &start));
  PetscCall(VecGetArray(*exact, &mode));
  for (PetscInt i = first; i < end; i++) {
    const PetscReal t = (i + 1.0) / (n + 1.0);

    for (PetscInt j = PetscMax(i - 1, 0); j <= PetscMin(i + 1, n - 1); j++)
      PetscCall(MatSetValue(*form, i, j, i == j ? 0 : -1, INSERT_VALUES));
    start[i - first] = 6 * t * (1 - t) / PetscSqrtReal(n);
    mode[i - first]  = PetscSqrtReal(2 / (n + 1.0)) * PetscSinReal(PETSC_PI * t);
  }
  PetscCall(VecRestoreArray(*exact, &mode));
  PetscCall(VecRestoreArray(*x, &start));
  PetscCall(Assemble(*form));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  SNES                snes;
  Mat                 form, A, H;
  Vec                 x, exact, y;
  PetscInt            n       = 20, its;
  PetscBool           hessian = PETSC_TRUE;
  PetscReal           error;
  PetscScalar         multiplier;
  SNESConvergedReason reason;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-hessian", &hessian, NULL));
  PetscCheck(n > 0, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-n must be positive");
  PetscCall(CreateProblem(n, &form, &x, &exact));
  PetscCall(MatDuplicate(form, MAT_DO_NOT_COPY_VALUES, &H));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 1, n, n, NULL, n, NULL, &A));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESPROXMULT));
  PetscCall(SNESSetFunction(snes, NULL, Gradient, form));
  PetscCall(SNESSetJacobian(snes, form, form, Jacobian, NULL));
  PetscCall(SNESProxSetConstraintFunction(snes, Sphere, A, SphereJacobian, NULL));
  if (hessian) PetscCall(SNESProxSetConstraintHessian(snes, H, SphereHessian, NULL));
  PetscCall(SNESProxSetRho(snes, 10));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));

  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &its));
  PetscCall(SNESProxGetMultipliers(snes, &y, NULL));
  PetscCheck(y, PETSC_COMM_WORLD, PETSC_ERR_ARG_WRONG, "Only -snes_type proxmult knows of the constraint");
  PetscCall(VecSum(y, &multiplier));
  PetscCall(VecAXPY(x, -1, exact));
  PetscCall(VecNorm(x, NORM_INFINITY, &error));
  error = PetscMax(error, PetscAbsScalar(multiplier - 2 * PetscCosReal(PETSC_PI / (n + 1))));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s after %" PetscInt_FMT " iterations: multiplier %.8f, error %.1e\n",
                        SNESConvergedReasons[reason], its, (double)multiplier, (double)error));

  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&form));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&H));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&exact));
  PetscCall(PetscFinalize());
  return reason > 0 ? 0 : 1;
}
