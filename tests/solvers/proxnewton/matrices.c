/* proxnewton with the matrices and preconditioners that applications use, on F(x) = K x + x^3 - b for a sparse K. */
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
} Application;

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
static PetscErrorCode AddLinear(const Application *app, Mat mat)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(Add(mat, i, i, 2 * app->diffusion));
    PetscCall(Add(mat, i, (i + 1) % N, -app->diffusion));
    PetscCall(Add(mat, i, (i + N - 1) % N, -app->diffusion));
    PetscCall(Add(mat, i, (i + N / 2) % N, i < N / 2 ? app->skew : -app->skew));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cube(const Application *app, Vec X, PetscBool slope, Vec Y)
{
  PetscInt           first, end;
  const PetscScalar *x;
  PetscScalar       *y;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(Y, &y));
  for (PetscInt i = 0; i < end - first; i++) y[i] = first + i < app->cubed ? x[i] * x[i] * (slope ? 3 : x[i]) : 0;
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Like many a matrix-free application, it leaves behind what its Jacobian needs. */
static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec x, Vec f, void *context)
{
  Application *app = context;

  PetscFunctionBeginUser;
  PetscCall(Cube(app, x, PETSC_TRUE, app->slopes));
  PetscCall(Cube(app, x, PETSC_FALSE, f));
  PetscCall(MatMultAdd(app->K, x, f, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(Application *app, Mat mat)
{
  PetscInt           first, end;
  const PetscScalar *slopes;

  PetscFunctionBeginUser;
  PetscCall(MatZeroEntries(mat));
  PetscCall(AddLinear(app, mat));
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  PetscCall(VecGetArrayRead(app->slopes, &slopes));
  for (PetscInt i = first; i < end; i++) {
    PetscCall(Add(mat, i, i, slopes[i - first]));
    if (app->growing) PetscCall(MatSetValue(mat, i, (i + 2 + app->jacobians) % N, 0, ADD_VALUES));
  }
  PetscCall(VecRestoreArrayRead(app->slopes, &slopes));
  PetscCall(Assemble(mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectUnaltered(Application *app)
{
  PetscBool same = PETSC_TRUE;

  PetscFunctionBeginUser;
  if (app->before) PetscCall(MatEqual(app->J, app->before, &same));
  Expect(same, "The application's Jacobian was altered");
  PetscCall(MatDestroy(&app->before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillNest(Application *app, Mat nest)
{
  IS  halves[2];
  Mat block, part;

  PetscFunctionBeginUser;
  PetscCall(MatNestGetISs(nest, halves, NULL));
  PetscCall(MatNestGetSubMat(nest, 0, 0, &block));
  PetscCall(MatCreateSubMatrix(app->J, halves[0], halves[0], MAT_INITIAL_MATRIX, &part));
  PetscCall(MatCopy(part, block, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, Mat J, Mat P, void *context)
{
  Application *app = context;
  PetscBool    nest;

  PetscFunctionBeginUser;
  PetscCall(ExpectUnaltered(app));
  PetscCall(Fill(app, app->J));
  PetscCall(MatDuplicate(app->J, MAT_COPY_VALUES, &app->before));
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATNEST, &nest));
  if (nest) PetscCall(FillNest(app, P));
  if (J != app->J) PetscCall(Assemble(J));
  app->jacobians++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Application *app, MatType type, int layout)
{
  PetscFunctionBeginUser;
  PetscCall(TestCreateMat(PETSC_COMM_WORLD, MATAIJ, layout, N, 1, 4, &app->K));
  PetscCall(TestCreateMat(PETSC_COMM_WORLD, type, layout, N, strstr(type, MATBAIJ) && !layout ? 2 : 1, 4, &app->J));
  PetscCall(AddLinear(app, app->K));
  PetscCall(Assemble(app->K));
  PetscCall(MatCreateVecs(app->K, &app->root, &app->b));
  PetscCall(MatCreateVecs(app->K, &app->x, &app->slopes));
  PetscCall(TestRandomVec(app->root, 1, 2));
  PetscCall(Function(NULL, app->root, app->b, app));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &app->snes));
  PetscCall(SNESSetFunction(app->snes, NULL, Function, app));
  PetscCall(SNESSetJacobian(app->snes, app->J, app->J, Jacobian, app));
  PetscCall(SNESSetType(app->snes, SNESPROXNEWTON));
  PetscCall(SNESSetTolerances(app->snes, 1e-10, 0, 0, 40, PETSC_DEFAULT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves, expects the root, and cleans up. */
static PetscErrorCode Finish(Application *app, const char what[])
{
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(SNESSetFromOptions(app->snes));
  PetscCall(SNESSolve(app->snes, app->b, app->x));
  PetscCall(SNESGetConvergedReason(app->snes, &reason));
  Expect(reason > 0, "%s: %s", what, SNESConvergedReasons[reason]);
  PetscCall(ExpectNear(app->x, app->root, 1e-7, what));
  PetscCall(ExpectUnaltered(app));
  PetscCall(SNESDestroy(&app->snes));
  PetscCall(MatDestroy(&app->K));
  PetscCall(MatDestroy(&app->J));
  PetscCall(VecDestroy(&app->root));
  PetscCall(VecDestroy(&app->b));
  PetscCall(VecDestroy(&app->x));
  PetscCall(VecDestroy(&app->slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mass matrix with a wider stencil than J's. */
static PetscErrorCode GiveMetric(Application *app, int layout)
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
  PetscCall(SNESProxSetMetricMatrix(app->snes, A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Formats(void)
{
  const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ, MATDENSE};

  PetscFunctionBeginUser;
  for (int k = 0; k < 12; k++) {
    Application app = {.diffusion = 1, .skew = k % 4 == 2 ? 0 : 0.5, .cubed = N};

    PetscCall(TestOptions("-pc_type jacobi -ksp_gmres_restart 50 %s", k / 4 == 1 ? "-snes_prox_metric diagonal" : ""));
    PetscCall(Create(&app, types[k % 4], k / 4));
    if (k / 4 == 2) PetscCall(GiveMetric(&app, 2));
    PetscCall(Finish(&app, types[k % 4]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Half the unknowns are pressed against a bound at the root, and the preconditioner is PETSc's default. */
static PetscErrorCode FormatsWithBounds(void)
{
  const MatType types[] = {MATAIJ, MATBAIJ, MATSBAIJ, MATDENSE};

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    Application app = {.diffusion = 1, .skew = k == 2 ? 0 : 0.5, .cubed = N};
    Vec         lower, upper;

    PetscCall(Create(&app, types[k], 0));
    PetscCall(VecDuplicate(app.root, &lower));
    PetscCall(VecDuplicate(app.root, &upper));
    PetscCall(TestRandomVec(upper, 5, 1));
    PetscCall(VecPointwiseMax(upper, upper, app.x)); /* a force on some unknowns; the others get room */
    PetscCall(VecAXPY(app.b, -1, upper));
    PetscCall(TestRandomVec(lower, 5, 1));
    PetscCall(VecPointwiseMin(lower, lower, app.x));
    PetscCall(VecAXPY(lower, 1, app.root));
    PetscCall(VecSet(upper, PETSC_INFINITY));
    PetscCall(SNESSetFunction(app.snes, app.x, Function, &app));
    PetscCall(VecDestroy(&app.x));
    PetscCall(VecDuplicate(app.root, &app.x));
    PetscCall(SNESVISetVariableBounds(app.snes, lower, upper));
    PetscCall(VecDestroy(&lower));
    PetscCall(VecDestroy(&upper));
    PetscCall(Finish(&app, types[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Patterns(void)
{
  const char *const options[] = {"", "-pc_type none -ksp_gmres_restart 50", "-pc_type redundant",
                                 "-ksp_gmres_restart 50"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 8; k++) {
    Application app = {.skew = 1, .cubed = N / 2, .growing = k % 2};

    PetscCall(Create(&app, MATAIJ, k % 4));
    if (k < 2) PetscCall(TestUseLU(app.snes));
    PetscCall(TestOptions("%s", options[k / 2]));
    PetscCall(Finish(&app, "Without a diagonal"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeNest(Application *app)
{
  IS       halves[2];
  Mat      blocks[4] = {NULL}, nest;
  PetscInt first, end, middle;

  PetscFunctionBeginUser;
  PetscCall(MatGetOwnershipRange(app->K, &first, &end));
  middle = PetscClipInterval(N / 2, first, end);
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, middle - first, first, 1, &halves[0]));
  PetscCall(ISCreateStride(PETSC_COMM_WORLD, end - middle, middle, 1, &halves[1]));
  for (int k = 0; k < 3; k++)
    PetscCall(MatCreateSubMatrix(app->K, halves[k / 2], halves[k % 2], MAT_INITIAL_MATRIX, &blocks[k]));
  PetscCall(MatSetOption(blocks[0], MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(blocks[0], MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatCreateNest(PETSC_COMM_WORLD, 2, halves, 2, halves, blocks, &nest));
  PetscCall(SNESSetJacobian(app->snes, nest, nest, Jacobian, app));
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
    Application app = {.skew = 1, .cubed = N / 2};

    PetscCall(TestOptions("%s -ksp_gmres_restart 50", variants[k]));
    PetscCall(Create(&app, MATAIJ, 0));
    PetscCall(VecSet(app.x, 1));
    if (k < 3) PetscCall(MakeNest(&app));
    if (k == 2) PetscCall(GiveMetric(&app, 0));
    PetscCall(Finish(&app, variants[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellMult(Mat shell, Vec x, Vec y)
{
  Application *app;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &app));
  PetscCall(VecPointwiseMult(y, app->slopes, x));
  PetscCall(MatMultAdd(app->K, x, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatrixFree(void)
{
  const char *variants[] = {"-snes_mf", "-snes_mf_operator", "", "-pc_type jacobi", "-snes_fd"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 5; k++) {
    Application app = {.diffusion = 1, .skew = 0.3, .cubed = N};
    Mat         shell;
    PetscInt    n;

    PetscCall(TestOptions("-ksp_gmres_restart 50 %s", variants[k]));
    PetscCall(Create(&app, MATAIJ, k % TEST_LAYOUTS));
    if (k == 2 || k == 3) {
      PetscCall(VecGetLocalSize(app.x, &n));
      PetscCall(MatCreateShell(PETSC_COMM_WORLD, n, n, N, N, &app, &shell));
      PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))ShellMult));
      PetscCall(SNESSetJacobian(app.snes, shell, k == 2 ? shell : app.J, Jacobian, &app));
      PetscCall(MatDestroy(&shell));
    }
    if (k == 2) PetscCall(GiveMetric(&app, 2));
    PetscCall(Finish(&app, variants[k]));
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
    Application  app = {.diffusion = 1};
    MatNullSpace constants;

    PetscCall(TestOptions("%s", variants[k % 3]));
    PetscCall(Create(&app, MATAIJ, 0));
    PetscCall(MatNullSpaceCreate(PETSC_COMM_WORLD, PETSC_TRUE, 0, NULL, &constants));
    PetscCall(MatNullSpaceRemove(constants, app.root));
    if (k < 3) PetscCall(MatSetNullSpace(app.J, constants));
    PetscCall(MatNullSpaceDestroy(&constants));
    PetscCall(Finish(&app, variants[k % 3]));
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
    Application app    = {.diffusion = 1, .skew = 0.3, .cubed = N};
    Counts      counts = {.failures = cases[k].failures};
    KSP         ksp;
    PC          pc;

    PetscCall(TestOptions("-ksp_gmres_restart 50 %s", cases[k].options));
    PetscCall(Create(&app, MATAIJ, 0));
    PetscCall(VecAXPBY(app.x, 1.05, 0, app.root));
    PetscCall(SNESGetKSP(app.snes, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetContext(pc, &counts));
    PetscCall(PCShellSetSetUp(pc, CountSetUp));
    PetscCall(PCShellSetApply(pc, ApplyCounted));
    PetscCall(Finish(&app, cases[k].options));
    Expect(app.jacobians <= cases[k].jacobians && counts.setups <= cases[k].setups,
           "%s: %" PetscInt_FMT " Jacobians and %" PetscInt_FMT " set-ups", cases[k].options, app.jacobians,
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
    Application app     = {.diffusion = 1, .cubed = N};
    PetscReal   range[] = {1, 0};
    KSP         ksp;

    PetscCall(TestOptions("-pc_type jacobi %s", variants[k]));
    PetscCall(Create(&app, MATAIJ, 0));
    PetscCall(SNESGetKSP(app.snes, &ksp));
    PetscCall(KSPMonitorSet(ksp, NoteTolerance, range, NULL));
    PetscCall(Finish(&app, variants[k]));
    Expect(k == 0   ? range[1] > 10 * range[0] && range[1] <= 0.1
           : k == 1 ? range[0] == 1e-5 && range[1] == 1e-5
                    : range[1] >= 0.4,
           "With \"%s\" the tolerance went from %g to %g", variants[k], range[0], range[1]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Formats), TEST(FormatsWithBounds), TEST(Patterns), TEST(SaddlePoints), TEST(MatrixFree), TEST(NullSpace),
          TEST(LaggingAndFailing), TEST(KrylovTolerance))
