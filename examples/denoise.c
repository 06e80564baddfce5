static const char help[] =
    "A nonsmooth convex function through its eps-subgradients: total variation denoising,\n\n"
    "    minimise f(x) = |x - b|^2 / 2 + lambda sum |x_{i+1} - x_i|.\n\n"
    "Its resolvent has no formula. It is approached through the dual, and every dual iterate p, with |p_i| <= lambda,\n"
    "gives an eps-subgradient whose eps is the duality gap. The iteration stops when the solver's rule is content.\n"
    "b is a step from -1 to 1 on -n points (40, even); the answer is the same step, shrunk by 2 lambda / n.\n\n";

#include <proxsnes.h>

static const PetscReal LAMBDA = 2;

typedef struct {
  Mat          D; /* the differences */
  Vec          b, p, last, ahead, jumps;
  ProxOperator box; /* |p_i| <= lambda */
  PetscInt     iterations;
} Denoiser;

/* The y that is best for p: it solves c (y - b + D'p) + y - z = 0. */
static PetscErrorCode Primal(Denoiser *den, PetscReal c, Vec z, Vec p, Vec y)
{
  PetscFunctionBeginUser;
  PetscCall(MatMultTranspose(den->D, p, y));
  PetscCall(VecAXPBYPCZ(y, c / (1 + c), 1 / (1 + c), -c / (1 + c), den->b, z));
  PetscCall(MatMult(den->D, y, den->jumps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v = y - b + D'p is an eps-subgradient of f at y, with eps = lambda |Dy|_1 - <p, Dy>. */
static PetscErrorCode Subgradient(Denoiser *den, Vec y, Vec v, PetscReal *eps)
{
  PetscReal   variation;
  PetscScalar product;

  PetscFunctionBeginUser;
  PetscCall(VecWAXPY(v, -1, den->b, y));
  PetscCall(MatMultTransposeAdd(den->D, den->p, v, v));
  PetscCall(VecNorm(den->jumps, NORM_1, &variation));
  PetscCall(VecDot(den->p, den->jumps, &product));
  *eps = PetscMax(LAMBDA * variation - product, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Accelerated projected gradient steps on the dual, from the last subproblem's p. */
static PetscErrorCode Resolvent(SNES snes, PetscReal c, Vec z, Vec y, Vec v, PetscReal *eps, void *context)
{
  Denoiser *den      = context;
  PetscBool accurate = PETSC_FALSE;

  PetscFunctionBeginUser;
  PetscCall(VecCopy(den->p, den->last));
  for (PetscInt k = 0; k < 100000 && !accurate; k++, den->iterations++) {
    const PetscReal momentum = k / (k + 3.0);

    PetscCall(VecAXPBYPCZ(den->ahead, 1 + momentum, -momentum, 0, den->p, den->last));
    PetscCall(VecCopy(den->p, den->last));
    PetscCall(Primal(den, c, z, den->ahead, y));
    PetscCall(VecAXPY(den->ahead, (1 + c) / (4 * c), den->jumps));
    PetscCall(ProxOperatorResolvent(den->box, 1, den->ahead, den->p));
    PetscCall(Primal(den, c, z, den->p, y));
    PetscCall(Subgradient(den, y, v, eps));
    PetscCall(SNESProxTestAccuracy(snes, y, v, *eps, &accurate));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DenoiserCreate(PetscInt n, Denoiser *den)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n - 1, n, 2, NULL, 2, NULL, &den->D));
  PetscCall(MatGetOwnershipRange(den->D, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValues(den->D, 1, &i, 2, (PetscInt[]){i, i + 1}, (PetscScalar[]){-1, 1}, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(den->D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(den->D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatCreateVecs(den->D, &den->b, &den->p));
  PetscCall(VecDuplicate(den->p, &den->last));
  PetscCall(VecDuplicate(den->p, &den->ahead));
  PetscCall(VecDuplicate(den->p, &den->jumps));
  PetscCall(VecZeroEntries(den->p));
  PetscCall(VecGetOwnershipRange(den->b, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(VecSetValue(den->b, i, i < n / 2 ? -1 : 1, INSERT_VALUES));
  PetscCall(VecAssemblyBegin(den->b));
  PetscCall(VecAssemblyEnd(den->b));
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &den->box));
  PetscCall(ProxOperatorSetType(den->box, PROXOPERATORBOX));
  PetscCall(ProxOperatorSetBounds(den->box, -LAMBDA, NULL, LAMBDA, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DenoiserDestroy(Denoiser *den)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&den->D));
  PetscCall(VecDestroy(&den->b));
  PetscCall(VecDestroy(&den->p));
  PetscCall(VecDestroy(&den->last));
  PetscCall(VecDestroy(&den->ahead));
  PetscCall(VecDestroy(&den->jumps));
  PetscCall(ProxOperatorDestroy(&den->box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Denoiser            den = {0};
  PetscInt            n   = 40, steps;
  PetscReal           error;
  SNESConvergedReason reason;
  SNES                snes;
  Vec                 x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &n, NULL));
  PetscCheck(n >= 4 && n % 2 == 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-n must be even and at least 4");
  PetscCall(DenoiserCreate(n, &den));
  PetscCall(VecDuplicate(den.b, &x));
  PetscCall(VecZeroEntries(x));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESPROXPOINT));
  PetscCall(SNESProxSetResolvent(snes, Resolvent, &den));
  /* The residual is sqrt(|v|^2 + 2 eps), so this asks for an eps of 1e-8. */
  PetscCall(SNESSetTolerances(snes, 1e-4, 0, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));

  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &steps));
  PetscCall(VecAXPY(x, -(1 - 2 * LAMBDA / n), den.b));
  PetscCall(VecNorm(x, NORM_2, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%s after %" PetscInt_FMT " steps and %" PetscInt_FMT " dual iterations: error %.1e\n",
                        SNESConvergedReasons[reason], steps, den.iterations, (double)error));

  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&x));
  PetscCall(DenoiserDestroy(&den));
  PetscCall(PetscFinalize());
  return reason > 0 && error < 2e-4 ? 0 : 1;
}
