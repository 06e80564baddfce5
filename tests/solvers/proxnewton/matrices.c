/* proxnewton with the matrices and preconditioners that hosts use, on F(x) = K x + x^3 - b for a sparse K. */
#include "layouts.h"
#include "small.h"

enum { N = 48 };

typedef struct {
  PetscReal skew, diffusion;
  PetscInt  cubed;   /* the unknowns from here on have no cubic term, and no diagonal entry without diffusion */
  PetscBool growing; /* J stores more zeros at each call */
  Mat       K, J, before;
  Vec       root, b, x, slopes;
  PetscInt  jacobians;
  SNES      snes;
} Host;

static PetscErrorCode Assemble(Mat mat)
{
  PetscFunctionBeginUser;
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Add(Mat mat, PetscInt i, PetscInt j, PetscReal value)
{
  return value != 0 ? MatSetValue(mat, i, j, value, ADD_VALUES) : PETSC_SUCCESS;
}

/* A ring with no boundary, and a skew coupling between its halves. */
static PetscErrorCode AddLinear(const Host *host, Mat mat)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(Add(mat, i, i, 2 * host->diffusion));
    PetscCall(Add(mat, i, (i + 1) % N, -host->diffusion));
    PetscCall(Add(mat, i, (i + N - 1) % N, -host->diffusion));
    PetscCall(Add(mat, i, (i + N / 2) % N, i < N / 2 ? host->skew : -host->skew));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cube(const Host *host, Vec X, PetscBool slope, Vec Y)
{
  PetscInt           first, end;
  const PetscScalar *x;
  PetscScalar       *y;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(Y, &y));
  for (PetscInt i = 0; i < end - first; i++) y[i] = first + i < host->cubed ? x[i] * x[i] * (slope ? 3 : x[i]) : 0;
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Like many a matrix-free host, it leaves behind what its Jacobian needs. */
static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec x, Vec f, void *context)
{
  Host *host = context;

  PetscFunctionBeginUser;
  PetscCall(Cube(host, x, PETSC_TRUE, host->slopes));
  PetscCall(Cube(host, x, PETSC_FALSE, f));
  PetscCall(MatMultAdd(host->K, x, f, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(Host *host, Mat mat)
{
  PetscInt           first, end;
  const PetscScalar *slopes;

  PetscFunctionBeginUser;
  PetscCall(MatZeroEntries(mat));
  PetscCall(AddLinear(host, mat));
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  PetscCall(VecGetArrayRead(host->slopes, &slopes));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(Add(mat, i, i, slopes[i - first]));
    if (host->growing) PetscCall(MatSetValue(mat, i, (i + 2 + host->jacobians) % N, 0, ADD_VALUES));
  }
  PetscCall(VecRestoreArrayRead(host->slopes, &slopes));
  PetscCall(Assemble(mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectUnaltered(Host *host)
{
  PetscBool same = PETSC_TRUE;

  PetscFunctionBeginUser;
  if (host->before) PetscCall(MatEqual(host->J, host->before, &same));
  Expect(same, "The host's Jacobian was altered");
  PetscCall(MatDestroy(&host->before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillNest(Host *host, Mat nest)
{
  IS  halves[2];
  Mat block, part;

  PetscFunctionBeginUser;
  PetscCall(MatNestGetISs(nest, halves, NULL));
  PetscCall(MatNestGetSubMat(nest, 0, 0, &block));
  PetscCall(MatCreateSubMatrix(host->J, halves[0], halves[0], MAT_INITIAL_MATRIX, &part));
  PetscCall(MatCopy(part, block, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, Mat J, Mat P, void *context)
{
  Host     *host = context;
  PetscBool nest;

  PetscFunctionBeginUser;
  PetscCall(ExpectUnaltered(host));
  PetscCall(Fill(host, host->J));
  PetscCall(MatDuplicate(host->J, MAT_COPY_VALUES, &host->before));
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATNEST, &nest));
  if (nest) PetscCall(FillNest(host, P));
  if (J != host->J) PetscCall(Assemble(J));
  host->jacobians++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Host *host, MatType type, int layout)
{
  PetscFunctionBeginUser;
  PetscCall(TestCreateMat(PETSC_COMM_WORLD, MATAIJ, layout, N, 1, 4, &host->K));
  PetscCall(TestCreateMat(PETSC_COMM_WORLD, type, layout, N, strstr(type, MATBAIJ) && !layout ? 2 : 1, 4, &host->J));
  PetscCall(AddLinear(host, host->K));
  PetscCall(Assemble(host->K));
  PetscCall(MatCreateVecs(host->K, &host->root, &host->b));
  PetscCall(MatCreateVecs(host->K, &host->x, &host->slopes));
  PetscCall(TestRandomVec(host->root, 1, 2));
  PetscCall(Function(NULL, host->root, host->b, host));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &host->snes));
  PetscCall(SNESSetFunction(host->snes, NULL, Function, host));
  PetscCall(SNESSetJacobian(host->snes, host->J, host->J, Jacobian, host));
  PetscCall(SNESSetType(host->snes, SNESPROXNEWTON));
  PetscCall(SNESSetTolerances(host->snes, 1e-10, 0, 0, 40, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves, expects the root, and cleans up. */
static PetscErrorCode Finish(Host *host, const char what[])
{
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(SNESSetFromOptions(host->snes));
  PetscCall(SNESSolve(host->snes, host->b, host->x));
  PetscCall(SNESGetConvergedReason(host->snes, &reason));
  Expect(reason > 0, "%s: %s", what, SNESConvergedReasons[reason]);
  PetscCall(ExpectNear(host->x, host->root, 1e-7, what));
  PetscCall(ExpectUnaltered(host));
  PetscCall(SNESDestroy(&host->snes));
  PetscCall(MatDestroy(&host->K));
  PetscCall(MatDestroy(&host->J));
  PetscCall(VecDestroy(&host->root));
  PetscCall(VecDestroy(&host->b));
  PetscCall(VecDestroy(&host->x));
  PetscCall(VecDestroy(&host->slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mass matrix with a wider stencil than J's. */
static PetscErrorCode GiveMetric(Host *host, int layout)
{
  Mat      A;
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(TestCreateMat(PETSC_COMM_WORLD, MATAIJ, layout, N, 1, 3, &A));
  PetscCall(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first; i < end; i++)
    PetscCall(MatSetValues(A, 1, &i, 3, (PetscInt[]){(i + N - 5) % N, i, (i + 5) % N}, (PetscScalar[]){1, 4, 1},
                           INSERT_VALUES));
  PetscCall(Assemble(A));
  PetscCall(SNESProxSetMetricMatrix(host->snes, A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Formats(void)
{
  const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ, MATDENSE};

  PetscFunctionBeginUser;
  for (int k = 0; k < 12; k++) {
    Host host = {.diffusion = 1, .skew = k % 4 == 2 ? 0 : 0.5, .cubed = N};

    PetscCall(TestOptions("-pc_type jacobi -ksp_gmres_restart 50 %s", k / 4 == 1 ? "-snes_prox_metric diagonal" : ""));
    PetscCall(Create(&host, types[k % 4], k / 4));
    if (k / 4 == 2) PetscCall(GiveMetric(&host, 2));
    PetscCall(Finish(&host, types[k % 4]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half the unknowns are pressed against a bound at the root, and the preconditioner is PETSc's default. */
static PetscErrorCode FormatsWithBounds(void)
{
  const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ, MATDENSE};

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    Host host = {.diffusion = 1, .skew = k == 2 ? 0 : 0.5, .cubed = N};
    Vec  lower, upper;

    PetscCall(Create(&host, types[k], 0));
    PetscCall(VecDuplicate(host.root, &lower));
    PetscCall(VecDuplicate(host.root, &upper));
    PetscCall(TestRandomVec(upper, 5, 1));
    PetscCall(VecPointwiseMax(upper, upper, host.x)); /* a force on some unknowns; the others get room */
    PetscCall(VecAXPY(host.b, -1, upper));
    PetscCall(TestRandomVec(lower, 5, 1));
    PetscCall(VecPointwiseMin(lower, lower, host.x));
    PetscCall(VecAXPY(lower, 1, host.root));
    PetscCall(VecSet(upper, PETSC_INFINITY));
    PetscCall(SNESSetFunction(host.snes, host.x, Function, &host));
    PetscCall(VecDestroy(&host.x));
    PetscCall(VecDuplicate(host.root, &host.x));
    PetscCall(SNESVISetVariableBounds(host.snes, lower, upper));
    PetscCall(VecDestroy(&lower));
    PetscCall(VecDestroy(&upper));
    PetscCall(Finish(&host, types[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Patterns(void)
{
  const char *const options[] = {"", "-pc_type none -ksp_gmres_restart 50", "-pc_type redundant",
                                 "-ksp_gmres_restart 50"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 8; k++) {
    Host host = {.skew = 1, .cubed = N / 2, .growing = k % 2};

    PetscCall(Create(&host, MATAIJ, k % 4));
    if (k < 2) PetscCall(TestUseLU(host.snes));
    PetscCall(TestOptions("%s", options[k / 2]));
    PetscCall(Finish(&host, "Without a diagonal"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeNest(Host *host)
{
  IS       halves[2];
  Mat      blocks[4] = {NULL}, nest;
  PetscInt first, end, middle;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(host->K, &first, &end));
  middle = PetscClipInterval(N / 2, first, end);
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, middle - first, first, 1, &halves[0]));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, end - middle, middle, 1, &halves[1]));
  for (int k = 0; k < 3; k++)
    PetscCall(MatCreateSubMatrix(host->K, halves[k / 2], halves[k % 2], MAT_INITIAL_MATRIX, &blocks[k]));
  PetscCall(MatSetOption(blocks[0], MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(blocks[0], MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, halves, 2, halves, blocks, &nest));
  PetscCall(SNESSetJacobian(host->snes, nest, nest, Jacobian, host));
  PetscCall(MatDestroy(&nest));
  for (int k = 0; k < 3; k++) PetscCall(MatDestroy(&blocks[k]));
  for (int k = 0; k < 2; k++) PetscCall(ISDestroy(&halves[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaddlePoints(void)
{
  const char *schur =
      "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur -pc_fieldsplit_schur_precondition selfp";
  const char *variants[] = {schur, "-pc_type none", schur, "-pc_type fieldsplit -pc_fieldsplit_detect_saddle_point"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    Host host = {.skew = 1, .cubed = N / 2};

    PetscCall(TestOptions("%s -ksp_gmres_restart 50", variants[k]));
    PetscCall(Create(&host, MATAIJ, 0));
    PetscCall(VecSet(host.x, 1));
    if (k < 3) PetscCall(MakeNest(&host));
    if (k == 2) PetscCall(GiveMetric(&host, 0));
    PetscCall(Finish(&host, variants[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellMult(Mat shell, Vec x, Vec y)
{
  Host *host;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &host));
  PetscCall(VecPointwiseMult(y, host->slopes, x));
  PetscCall(MatMultAdd(host->K, x, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatrixFree(void)
{
  const char *variants[] = {"-snes_mf", "-snes_mf_operator", "", "-pc_type jacobi", "-snes_fd"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 5; k++) {
    Host     host = {.diffusion = 1, .skew = 0.3, .cubed = N};
    Mat      shell;
    PetscInt n;

    PetscCall(TestOptions("-ksp_gmres_restart 50 %s", variants[k]));
    PetscCall(Create(&host, MATAIJ, k % TEST_LAYOUTS));
    if (k == 2 || k == 3) {
      PetscCall(VecGetLocalSize(host.x, &n));
      PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, N, N, &host, &shell));
      PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))ShellMult));
      PetscCall(SNESSetJacobian(host.snes, shell, k == 2 ? shell : host.J, Jacobian, &host));
      PetscCall(MatDestroy(&shell));
    }
    if (k == 2) PetscCall(GiveMetric(&host, 2));
    PetscCall(Finish(&host, variants[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The root nearest to the start has the start's mean, whether the null space is declared or not. */
static PetscErrorCode NullSpace(void)
{
  const char *variants[] = {"-ksp_type cg -pc_type jacobi", "-ksp_type cg -pc_type gamg",
                            "-ksp_type preonly -pc_type redundant"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    Host         host = {.diffusion = 1};
    MatNullSpace constants;

    PetscCall(TestOptions("%s", variants[k % 3]));
    PetscCall(Create(&host, MATAIJ, 0));
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
    PetscCall(MatNullSpaceRemove(constants, host.root));
    if (k < 3) PetscCall(MatSetNullSpace(host.J, constants));
    PetscCall(MatNullSpaceDestroy(&constants));
    PetscCall(Finish(&host, variants[k % 3]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt setups, failures;
} Counts;

static PetscErrorCode CountSetUp(PC pc)
{
  Counts *counts;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &counts));
  counts->setups++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The identity, once the first set-ups have failed. */
static PetscErrorCode ApplyCounted(PC pc, Vec b, Vec x)
{
  Counts *counts;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &counts));
  PetscCall(VecAXPBY(x, counts->setups > counts->failures ? 1 : NAN, 0, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LaggingAndFailing(void)
{
  const struct {
    const char *options;
    PetscInt    failures, jacobians, setups; /* the most, for a start near the root */
  } cases[] = {
      {"-snes_lag_jacobian -2", 0, 1, 1},
      {"-snes_lag_jacobian 3", 0, 3, 3},
      {"-snes_lag_preconditioner -2", 0, 10, 1},
      {"-snes_lag_preconditioner -2", 2, 10, 3},
  };

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    Host   host   = {.diffusion = 1, .skew = 0.3, .cubed = N};
    Counts counts = {.failures = cases[k].failures};
    KSP    ksp;
    PC     pc;

    PetscCall(TestOptions("-ksp_gmres_restart 50 %s", cases[k].options));
    PetscCall(Create(&host, MATAIJ, 0));
    PetscCall(VecAXPBY(host.x, 1.05, 0, host.root));
    PetscCall(SNESGetKSP(host.snes, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetContext(pc, &counts));
    PetscCall(PCShellSetSetUp(pc, CountSetUp));
    PetscCall(PCShellSetApply(pc, ApplyCounted));
    PetscCall(Finish(&host, cases[k].options));
    Expect(host.jacobians <= cases[k].jacobians && counts.setups <= cases[k].setups,
           "%s: %" PetscInt_FMT " Jacobians and %" PetscInt_FMT " set-ups", cases[k].options, host.jacobians,
           counts.setups);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteTolerance(KSP ksp, PETSC_UNUSED PetscInt it, PETSC_UNUSED PetscReal norm, void *context)
{
  PetscReal *range = context, rtol;

  PetscFunctionBeginUser;
  PetscCall(KSPGetTolerances(ksp, &rtol, NULL, NULL, NULL));
  range[0] = fmin(range[0], rtol);
  range[1] = fmax(range[1], rtol);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KrylovTolerance(void)
{
  const char *variants[] = {"", "-ksp_rtol 1e-5", "-snes_ksp_ew -snes_ksp_ew_rtol0 0.4"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    Host      host    = {.diffusion = 1, .cubed = N};
    PetscReal range[] = {1, 0};
    KSP       ksp;

    PetscCall(TestOptions("-pc_type jacobi %s", variants[k]));
    PetscCall(Create(&host, MATAIJ, 0));
    PetscCall(SNESGetKSP(host.snes, &ksp));
    PetscCall(KSPMonitorSet(ksp, NoteTolerance, range, NULL));
    PetscCall(Finish(&host, variants[k]));
    Expect(k == 0   ? range[1] > 10 * range[0] && range[1] <= 0.1
           : k == 1 ? range[0] == 1e-5 && range[1] == 1e-5
                    : range[1] >= 0.4,
           "With \"%s\" the tolerance went from %g to %g", variants[k], range[0], range[1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Formats), TEST(FormatsWithBounds), TEST(Patterns), TEST(SaddlePoints), TEST(MatrixFree), TEST(NullSpace),
          TEST(LaggingAndFailing), TEST(KrylovTolerance))
