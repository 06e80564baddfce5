static const char help[] =
    "Recovers the load on a membrane from its shape over an obstacle. On the unit square, with u = 0 around it,\n\n"
    "    u >= psi,    -Laplace u >= q,    (u - psi) (Laplace u + q) = 0,    where q = sum of p_k q_k.\n\n"
    "The q_k are nine sine modes. TAO finds the p that minimizes |u(p) - observed|^2 / 2, where the observed shape is "
    "that\n"
    "of a known p. Each gradient is one transposed sensitivity. -view_shape and -view_load take viewers.\n\n";

#include <petscdmda.h>
#include <proxsnes.h>

enum { SIDE = 3, MODES = SIDE * SIDE };
static const PetscReal TRUE_P[MODES] = {-1, 0.25, -0.05, -0.15, 0.1, 0.04, 0.06, -0.03, 0.02};

typedef struct {
  DM       da;
  SNES     snes;
  Mat      K, B; /* F(u) = Ku - Bp */
  Vec      u, observed, load, misfit;
  PetscInt solves;
} Membrane;

/* A dome off the centre, on which a part of the membrane comes to rest. */
static PetscReal Obstacle(PetscReal x, PetscReal y)
{
  return -0.55 - 6 * (PetscSqr(x - 0.6) + PetscSqr(y - 0.45));
}

/* The load that bends a free membrane into a sine of height 1. */
static PetscReal Mode(PetscInt k, PetscReal x, PetscReal y)
{
  const PetscInt  across = 1 + k % SIDE, up = 1 + k / SIDE;
  const PetscReal a = PETSC_PI * across, b = PETSC_PI * up;

  return (a * a + b * b) * PetscSinReal(a * x) * PetscSinReal(b * y);
}

/* The grid holds the inner nodes. Entries of the stencil beyond it are dropped. */
static PetscErrorCode Discretize(Membrane *membrane, Vec psi)
{
  DMDALocalInfo grid;
  PetscInt      row;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(membrane->da, &grid));
  PetscCall(DMCreateMatrix(membrane->da, &membrane->K));
  PetscCall(
      MatCreateDense(PETSC_COMM_WORLD, grid.xm * grid.ym, PETSC_DECIDE, PETSC_DETERMINE, MODES, NULL, &membrane->B));
  PetscCall(VecGetOwnershipRange(psi, &row, NULL));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) {
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++, row++) {
      const PetscReal  x = (i + 1.0) / (grid.mx + 1), y = (j + 1.0) / (grid.my + 1);
      const PetscReal  across = PetscSqr(grid.mx + 1.0), up = PetscSqr(grid.my + 1.0);
      const MatStencil at[] = {
          {.j = j, .i = i}, {.j = j, .i = i - 1}, {.j = j, .i = i + 1}, {.j = j - 1, .i = i}, {.j = j + 1, .i = i}};
      const PetscScalar values[] = {2 * across + 2 * up, -across, -across, -up, -up};

      PetscCall(MatSetValuesStencil(membrane->K, 1, at, 5, at, values, INSERT_VALUES));
      PetscCall(VecSetValue(psi, row, Obstacle(x, y), INSERT_VALUES));
      for (PetscInt k = 0; k < MODES; k++) PetscCall(MatSetValue(membrane->B, row, k, Mode(k, x, y), INSERT_VALUES));
    }
  }
  PetscCall(VecAssemblyBegin(psi));
  PetscCall(VecAssemblyEnd(psi));
  for (int k = 0; k < 2; k++) {
    PetscCall(MatAssemblyBegin(k ? membrane->B : membrane->K, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(k ? membrane->B : membrane->K, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The load is the right side of SNESSolve(). */
static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec u, Vec f, void *membrane)
{
  return MatMult(((Membrane *)membrane)->K, u, f);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec u, PETSC_UNUSED Mat J, PETSC_UNUSED Mat P,
                               PETSC_UNUSED void *membrane)
{
  return PETSC_SUCCESS;
}

/* A node that just touches the obstacle makes a kink in the objective, where the derivative of one side will do. */
static PetscErrorCode Create(Membrane *membrane)
{
  Vec psi, ceiling;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_GHOSTED, DM_BOUNDARY_GHOSTED, DMDA_STENCIL_STAR, 31, 31,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &membrane->da));
  PetscCall(DMSetFromOptions(membrane->da));
  PetscCall(DMSetUp(membrane->da));
  PetscCall(DMCreateGlobalVector(membrane->da, &membrane->u));
  PetscCall(VecZeroEntries(membrane->u));
  PetscCall(VecDuplicate(membrane->u, &membrane->observed));
  PetscCall(VecDuplicate(membrane->u, &membrane->load));
  PetscCall(VecDuplicate(membrane->u, &membrane->misfit));
  PetscCall(VecDuplicate(membrane->u, &psi));
  PetscCall(VecDuplicate(membrane->u, &ceiling));
  PetscCall(VecSet(ceiling, PETSC_INFINITY));
  PetscCall(Discretize(membrane, psi));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &membrane->snes));
  PetscCall(SNESSetType(membrane->snes, SNESPROXNEWTON));
  PetscCall(SNESSetSolution(membrane->snes, membrane->u));
  PetscCall(SNESSetFunction(membrane->snes, NULL, Function, membrane));
  PetscCall(SNESSetJacobian(membrane->snes, membrane->K, membrane->K, Jacobian, NULL));
  PetscCall(SNESVISetVariableBounds(membrane->snes, psi, ceiling));
  PetscCall(SNESSetTolerances(membrane->snes, 1e-8, 0, 0, 100, 10000));
  PetscCall(SNESProxSetSensitivityStrict(membrane->snes, PETSC_FALSE));
  PetscCall(SNESSetFromOptions(membrane->snes));
  PetscCall(VecDestroy(&psi));
  PetscCall(VecDestroy(&ceiling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Membrane *membrane)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&membrane->snes));
  PetscCall(MatDestroy(&membrane->K));
  PetscCall(MatDestroy(&membrane->B));
  PetscCall(VecDestroy(&membrane->u));
  PetscCall(VecDestroy(&membrane->observed));
  PetscCall(VecDestroy(&membrane->load));
  PetscCall(VecDestroy(&membrane->misfit));
  PetscCall(DMDestroy(&membrane->da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the last shape. */
static PetscErrorCode Solve(Membrane *membrane, Vec p)
{
  PetscFunctionBeginUser;
  membrane->solves++;
  PetscCall(MatMult(membrane->B, p, membrane->load));
  PetscCall(SNESSolve(membrane->snes, membrane->load, membrane->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean over the nodes. A change dp adds -B dp to F, so the gradient is -B'w. */
static PetscErrorCode Objective(PETSC_UNUSED Tao tao, Vec p, PetscReal *f, Vec gradient, void *context)
{
  Membrane *membrane = context;
  Vec       w        = membrane->misfit;
  PetscInt  N;

  PetscFunctionBeginUser;
  PetscCall(Solve(membrane, p));
  PetscCall(VecGetSize(w, &N));
  PetscCall(VecWAXPY(w, -1, membrane->observed, membrane->u));
  PetscCall(VecDot(w, w, f));
  *f /= 2 * N;
  PetscCall(SNESProxSensitivityTranspose(membrane->snes, w, w));
  PetscCall(MatMultTranspose(membrane->B, w, gradient));
  PetscCall(VecScale(gradient, -1.0 / N));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Membrane                  membrane = {0};
  Tao                       tao;
  Vec                       p, truth;
  PetscReal                 error;
  SNESProxSensitivityReport report;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(Create(&membrane));
  PetscCall(MatCreateVecs(membrane.B, &p, NULL));
  PetscCall(VecDuplicate(p, &truth));
  for (PetscInt k = 0; k < MODES; k++) PetscCall(VecSetValue(truth, k, TRUE_P[k], INSERT_VALUES));
  PetscCall(VecAssemblyBegin(truth));
  PetscCall(VecAssemblyEnd(truth));
  PetscCall(Solve(&membrane, truth));
  PetscCall(VecCopy(membrane.u, membrane.observed));

  PetscCall(VecZeroEntries(p));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetType(tao, TAOBQNLS));
  PetscCall(TaoSetSolution(tao, p));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, Objective, &membrane));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));

  PetscCall(SNESProxGetSensitivityReport(membrane.snes, &report));
  PetscCall(VecAXPY(truth, -1, p));
  PetscCall(VecNorm(truth, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%" PetscInt_FMT " solves, %" PetscInt_FMT " nodes in contact, largest error of p %.1e\n",
                        membrane.solves, report.active, (double)error));
  PetscCall(VecViewFromOptions(membrane.observed, NULL, "-view_shape"));
  PetscCall(VecViewFromOptions(membrane.load, NULL, "-view_load"));

  PetscCall(TaoDestroy(&tao));
  PetscCall(VecDestroy(&p));
  PetscCall(VecDestroy(&truth));
  PetscCall(Destroy(&membrane));
  PetscCall(PetscFinalize());
  return error < 1e-4 && report.active > 0 ? 0 : 1;
}
