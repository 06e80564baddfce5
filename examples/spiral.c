static const char help[] =
    "A spiral that is not monotone, but whose inverse is hypomonotone:\n\n"
    "    F(x, y) = (-x + 2 y, -2 x - y),    with the root 0 and rho = 1/5.\n\n"
    "An exact proximal step divides the distance to the root by sqrt((1 - c)^2 + 4 c^2). So the method diverges for\n"
    "c < 2 rho, and converges beyond. The last run leaves both rho and c to the solver.\n\n";

#include <proxsnes.h>

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec z, Vec f, void *K)
{
  PetscFunctionBeginUser;
  PetscCall(MatMult(K, z, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix is constant. A matrix-free one needs assembly to move to the new point. */
static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec z, Mat J, PETSC_UNUSED Mat P,
                               PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Mat K, const char title[], PetscReal c, PetscReal rho, PetscReal *distance)
{
  SNESConvergedReason reason;
  SNESProxVerdict     verdict;
  PetscInt            steps;
  SNES                snes;
  Vec                 z;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(K, &z, NULL));
  PetscCall(VecSet(z, 1));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESPROXPOINT));
  PetscCall(SNESSetFunction(snes, NULL, Function, K));
  PetscCall(SNESSetJacobian(snes, K, K, Jacobian, NULL));
  PetscCall(SNESProxSetC(snes, c, PETSC_DECIDE));
  PetscCall(SNESProxSetRho(snes, rho));
  PetscCall(SNESSetTolerances(snes, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 100, PETSC_DEFAULT));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, z));

  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &steps));
  PetscCall(SNESProxGetVerdict(snes, &verdict, NULL, NULL));
  PetscCall(VecNorm(z, NORM_2, distance));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-20s %s after %" PetscInt_FMT " steps, %.1e from the root, verdict %s\n",
                        title, SNESConvergedReasons[reason], steps, (double)*distance, SNESProxVerdicts[verdict]));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscScalar entries[2][2] = {{-1, 2}, {-2, -1}};
  PetscReal         distance[3]   = {0};
  PetscInt          first, end;
  Mat               K;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2, 2, 2, NULL, 2, NULL, &K));
  PetscCall(MatGetOwnershipRange(K, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValues(K, 1, &i, 2, (PetscInt[]){0, 1}, entries[i], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(K, MAT_FINAL_ASSEMBLY));

  PetscCall(Run(K, "c = 0.2, no rho:", 0.2, 0, &distance[0]));
  PetscCall(Run(K, "c = 1, rho = 0.2:", 1, 0.2, &distance[1]));
  PetscCall(Run(K, "rho estimated:", PETSC_DECIDE, PETSC_DECIDE, &distance[2]));

  PetscCall(MatDestroy(&K));
  PetscCall(PetscFinalize());
  return distance[0] > 1e3 && distance[1] < 1e-7 && distance[2] < 1e-7 ? 0 : 1;
}
