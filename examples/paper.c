static const char help[] =
    "The test problem of Parente, Lotito and Solodov (SIAM J. Optim. 19, 2008), and their Table 5.1.\n\n"
    "Solves H z + g(z) = 0, where g applies an increasing f to every other unknown. H is dense below its diagonal,\n"
    "has only its last column above it, and has a singular symmetric part. The paper reports 4 iterations for NPM\n"
    "and 20 to 25 for VMNPM, from a start that it does not give. Both must reach the same root.\n\n"
    "  -sizes n,...    the dimensions (100, 300, ..., 1900)\n"
    "  -functions k,...  which of the three f (1,2,3)\n"
    "  -start z        every entry of the start (0)\n\n"
    "The solvers' options begin with -npm_ and -vmnpm_. As in the paper, NPM uses CG on the normal equations;\n"
    "-npm_ksp_type preonly -npm_pc_type lu factors instead.\n\n";

#include <proxsnes.h>

enum { MOST_SIZES = 64, FUNCTIONS = 3 };

static const char *const formulas[FUNCTIONS] = {"x + exp(-x^2)", "2 arctan(x + 1)",
                                                "x sqrt(x^2 + 5) / 2 + 5 ln(x + sqrt(x^2 + 5)) / 2"};

typedef struct {
  PetscInt  function, n;
  PetscReal start;
  Mat       H, J;
} Problem;

typedef struct {
  PetscInt       iterations;
  PetscLogDouble seconds;
  PetscReal      residual;
} Result;

static PetscReal Value(PetscInt function, PetscReal x)
{
  const PetscReal root = PetscSqrtReal(x * x + 5);

  if (function == 1) return x + PetscExpReal(-x * x);
  return function == 2 ? 2 * PetscAtanReal(x + 1) : x * root / 2 + 2.5 * PetscLogReal(x + root);
}

static PetscReal Slope(PetscInt function, PetscReal x)
{
  if (function == 1) return 1 - 2 * x * PetscExpReal(-x * x);
  return function == 2 ? 2 / (1 + PetscSqr(x + 1)) : PetscSqrtReal(x * x + 5);
}

static PetscReal Entry(PetscInt n, PetscInt i, PetscInt j)
{
  if (i == n - 1) return j == i ? 0 : j == 0 ? -5.0 * n : -1;
  if (j == n - 1) return i == 0 ? 5.0 * n : 1;
  if (i == j) return i == 0 ? n / 2.0 : (PetscReal)(n + i);
  return j < i ? 1 : 0;
}

static PetscErrorCode CreateMatrix(PetscInt n, Mat *H)
{
  PetscInt     first, end, lda;
  PetscScalar *entries;

  PetscFunctionBeginUser;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, NULL, H));
  PetscCall(MatGetOwnershipRange(*H, &first, &end));
  PetscCall(MatDenseGetLDA(*H, &lda));
  PetscCall(MatDenseGetArrayWrite(*H, &entries));
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = first; i < end; i++) entries[(size_t)j * lda + i - first] = Entry(n, i, j);
  PetscCall(MatDenseRestoreArrayWrite(*H, &entries));
  PetscCall(MatAssemblyBegin(*H, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*H, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec Z, Vec F, void *context)
{
  const Problem     *problem = context;
  PetscInt           first, end;
  const PetscScalar *z;
  PetscScalar       *f;

  PetscFunctionBeginUser;
  PetscCall(MatMult(problem->H, Z, F));
  PetscCall(VecGetOwnershipRange(Z, &first, &end));
  PetscCall(VecGetArrayRead(Z, &z));
  PetscCall(VecGetArray(F, &f));
  for (PetscInt i = first + first % 2; i < end; i += 2) f[i - first] += Value(problem->function, z[i - first]);
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(Z, &z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* J starts as a copy of H, and only its diagonal changes. */
static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec Z, Mat J, Mat P, void *context)
{
  const Problem     *problem = context;
  PetscInt           first, end;
  const PetscScalar *z;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(Z, &first, &end));
  PetscCall(VecGetArrayRead(Z, &z));
  for (PetscInt i = first + first % 2; i < end; i += 2)
    PetscCall(MatSetValue(P, i, i, Entry(problem->n, i, i) + Slope(problem->function, z[i - first]), INSERT_VALUES));
  PetscCall(VecRestoreArrayRead(Z, &z));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (J == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NPM is vmnpm with the identity for its metric. */
static PetscErrorCode ChooseNPM(SNES snes)
{
  KSP ksp;
  PC  pc;

  PetscFunctionBeginUser;
  PetscCall(SNESProxSetMetric(snes, SNES_PROX_METRIC_IDENTITY));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPCGNE));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Problem *problem, PetscBool npm, Vec z, Result *result)
{
  SNES           snes;
  PetscLogDouble begin;

  PetscFunctionBeginUser;
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetOptionsPrefix(snes, npm ? "npm_" : "vmnpm_"));
  PetscCall(SNESSetType(snes, SNESVMNPM));
  if (npm) PetscCall(ChooseNPM(snes));
  PetscCall(SNESSetFunction(snes, NULL, Function, problem));
  PetscCall(SNESSetJacobian(snes, problem->J, problem->J, Jacobian, problem));
  PetscCall(SNESSetTolerances(snes, 1e-7, 0, 0, 200, PETSC_DEFAULT));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(VecSet(z, problem->start));
  PetscCall(PetscTime(&begin));
  PetscCall(SNESSolve(snes, NULL, z));
  PetscCall(PetscTime(&result->seconds));
  result->seconds -= begin;
  PetscCall(SNESGetIterationNumber(snes, &result->iterations));
  PetscCall(SNESGetFunctionNorm(snes, &result->residual));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prints a row of the table. */
static PetscErrorCode Compare(Problem *problem, PetscBool *right)
{
  Vec       z[2];
  Result    results[2];
  PetscReal distance;

  PetscFunctionBeginUser;
  PetscCheck(problem->n >= 2, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-sizes must be at least 2");
  PetscCall(CreateMatrix(problem->n, &problem->H));
  PetscCall(MatDuplicate(problem->H, MAT_COPY_VALUES, &problem->J));
  PetscCall(MatCreateVecs(problem->H, &z[0], &z[1]));
  PetscCall(Solve(problem, PETSC_TRUE, z[0], &results[0]));
  PetscCall(Solve(problem, PETSC_FALSE, z[1], &results[1]));
  PetscCall(VecAXPY(z[0], -1, z[1]));
  PetscCall(VecNorm(z[0], NORM_2, &distance));
  if (!(distance < 1e-6 && results[0].residual < 1e-6 && results[1].residual < 1e-6)) *right = PETSC_FALSE;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%6" PetscInt_FMT, problem->n));
  for (int k = 0; k < 2; k++) {
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, " | %4" PetscInt_FMT " %9.4f %9.2e", results[k].iterations,
                          results[k].seconds, (double)results[k].residual));
    PetscCall(VecDestroy(&z[k]));
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, " | %7.2f\n", results[0].seconds / results[1].seconds));
  PetscCall(MatDestroy(&problem->H));
  PetscCall(MatDestroy(&problem->J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt  sizes[MOST_SIZES] = {100, 300, 500, 700, 900, 1100, 1300, 1500, 1700, 1900}, nsizes = MOST_SIZES;
  PetscInt  functions[FUNCTIONS] = {1, 2, 3}, nfunctions = FUNCTIONS;
  PetscBool right   = PETSC_TRUE;
  Problem   problem = {0};

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-sizes", sizes, &nsizes, NULL));
  PetscCall(PetscOptionsGetIntArray(NULL, NULL, "-functions", functions, &nfunctions, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-start", &problem.start, NULL));
  for (PetscInt k = 0; k < (nfunctions ? nfunctions : FUNCTIONS); k++) {
    problem.function = functions[k];
    PetscCheck(functions[k] >= 1 && functions[k] <= FUNCTIONS, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "-functions must be 1, 2 or 3");
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%sf(x) = %s\n", k ? "\n" : "", formulas[functions[k] - 1]));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                          "       | NPM                      | VMNPM                    |\n"
                          "   Dim | Iter    T1 (s)       |F| | Iter    T2 (s)       |F| | T1 / T2\n"));
    for (PetscInt s = 0; s < (nsizes ? nsizes : 10); s++) {
      problem.n = sizes[s];
      PetscCall(Compare(&problem, &right));
    }
  }
  if (!right) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "The two methods did not always reach the same root.\n"));
  PetscCall(PetscFinalize());
  return right ? 0 : 1;
}
