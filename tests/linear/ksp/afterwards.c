/*
  After a solve, the KSP does what it would after newtonls. The problem is -div grad u + w.grad u + u^3 = 60 on a
  square, whose Jacobian is not symmetric, and changes slowly enough for a preconditioner to be kept.
*/
#include "harness.h"

#include "linear/ksp/overdue.h"

#include <petscdmda.h>

enum { SIDE = 41 };

typedef struct {
  DM       grid;
  SNES     snes;
  KSP      ksp;
  PC       pc;
  Mat      K, J;
  Vec      u, b, x, work;
  PetscInt hooks, strangers; /* calls of a hook, and those with another context than the SNES */
} Membrane;

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec u, Vec F, void *context)
{
  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(F, u, u));
  PetscCall(VecPointwiseMult(F, F, u));
  PetscCall(VecShift(F, -60));
  PetscCall(MatMultAdd(((Membrane *)context)->K, u, F, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec u, Mat J, PETSC_UNUSED Mat P, void *context)
{
  const Membrane *m = context;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(m->work, u, u));
  PetscCall(VecScale(m->work, 3));
  PetscCall(MatCopy(m->K, J, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(J, m->work, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(const char type[], const char options[], Membrane *m)
{
  const PetscReal h2 = SIDE * SIDE, wind = 0.05;
  DMDALocalInfo   own;

  PetscFunctionBeginUser;
  *m = (Membrane){0};
  PetscCall(TestOptions("-snes_type %s %s", type, options));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, SIDE, SIDE,
                         PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &m->grid));
  PetscCall(DMSetUp(m->grid));
  PetscCall(DMCreateMatrix(m->grid, &m->K));
  PetscCall(DMDAGetLocalInfo(m->grid, &own));
  for (PetscInt j = own.ys; j < own.ys + own.ym; j++)
    for (PetscInt i = own.xs; i < own.xs + own.xm; i++) {
      const MatStencil at[] = {
          {.j = j, .i = i}, {.j = j, .i = i - 1}, {.j = j, .i = i + 1}, {.j = j - 1, .i = i}, {.j = j + 1, .i = i}};
      const PetscScalar values[] = {(4 + wind) * h2, -(1 + wind) * h2, -h2, -h2, -h2};

      for (int k = 0; k < 5; k++)
        if (at[k].i >= 0 && at[k].i < SIDE && at[k].j >= 0 && at[k].j < SIDE)
          PetscCall(MatSetValuesStencil(m->K, 1, at, 1, at + k, values + k, INSERT_VALUES));
    }
  PetscCall(MatAssemblyBegin(m->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(m->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(m->K, MAT_COPY_VALUES, &m->J));
  PetscCall(DMCreateGlobalVector(m->grid, &m->u));
  PetscCall(VecDuplicate(m->u, &m->b));
  PetscCall(VecDuplicate(m->u, &m->x));
  PetscCall(VecDuplicate(m->u, &m->work));
  PetscCall(VecSet(m->b, 1));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &m->snes));
  PetscCall(SNESSetDM(m->snes, m->grid));
  PetscCall(SNESSetFunction(m->snes, NULL, Function, m));
  PetscCall(SNESSetJacobian(m->snes, m->J, m->J, Jacobian, m));
  PetscCall(SNESSetApplicationContext(m->snes, m));
  PetscCall(SNESSetFromOptions(m->snes));
  PetscCall(SNESGetKSP(m->snes, &m->ksp));
  PetscCall(KSPGetPC(m->ksp, &m->pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Membrane *m)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&m->snes));
  PetscCall(DMDestroy(&m->grid));
  PetscCall(MatDestroy(&m->K));
  PetscCall(MatDestroy(&m->J));
  PetscCall(VecDestroy(&m->u));
  PetscCall(VecDestroy(&m->b));
  PetscCall(VecDestroy(&m->x));
  PetscCall(VecDestroy(&m->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Membrane *m)
{
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(m->u));
  PetscCall(SNESSolve(m->snes, NULL, m->u));
  PetscCall(SNESGetConvergedReason(m->snes, &reason));
  Expect(reason > 0, "%s", SNESConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* That x solves J' x = b, with the entries that J has now. */
static PetscErrorCode ExpectAdjoint(Membrane *m, const char what[])
{
  PetscFunctionBeginUser;
  PetscCall(MatMultTranspose(m->J, m->x, m->work));
  PetscCall(ExpectNear(m->work, m->b, 1e-9, what));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Serial(void)
{
  PetscMPIInt size = 1;

  (void)MPI_Comm_size(PETSC_COMM_WORLD, &size);
  return (PetscBool)(size == 1);
}

#define LU    "-ksp_type preonly -pc_type lu"
#define MUMPS LU " -pc_factor_mat_solver_type mumps"

static const char *Direct(void)
{
  return Serial() ? LU : PetscDefined(HAVE_MUMPS) ? MUMPS : NULL;
}

/* The last step has an old preconditioner, or with a given c a shifted matrix. */
static PetscErrorCode AdjointWithReusedFactors(void)
{
  const char *const types[] = {"proxnewton",
                               "proxnewton -snes_prox_c 1",
                               "proxnewton -snes_prox_c 1 -snes_lag_preconditioner 1",
                               "proxpoint",
                               "proxmult",
                               "vmnpm -snes_prox_metric identity"};
  Membrane          m;
  PetscBool         reuse;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types) && Direct(); k++) {
    PetscCall(Create(types[k], Direct(), &m));
    for (int solves = 0; solves < 2; solves++) {
      PetscCall(Solve(&m));
      PetscCall(KSPSetReusePreconditioner(m.ksp, PETSC_TRUE));
      PetscCall(KSPSolveTranspose(m.ksp, m.b, m.x));
      PetscCall(ExpectAdjoint(&m, types[k]));
      /* From then on the factors stay, as the program has asked. */
      PetscCall(KSPGetReusePreconditioner(m.ksp, &reuse));
      Expect(reuse, "%s: the flag was cleared", types[k]);
      PetscCall(MatShift(m.J, 10));
      PetscCall(KSPSolveTranspose(m.ksp, m.b, m.x));
      PetscCall(MatShift(m.J, -10));
      PetscCall(ExpectAdjoint(&m, types[k]));
    }
    PetscCall(Destroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorIsOfTheLastJacobian(void)
{
  const char *const types[] = {"proxnewton", "proxnewton -snes_prox_c 1"};
  Membrane          m;
  Mat               factor;

  PetscFunctionBeginUser;
  for (int k = 0; k < 4 && Direct(); k++) {
    const PetscBool early = (PetscBool)(k / 2);

    PetscCall(Create(types[k % 2], Direct(), &m));
    if (early) {
      PetscCall(KSPSetOperators(m.ksp, m.J, m.J));
      PetscCall(PCFactorSetUpMatSolverType(m.pc));
      PetscCall(PCFactorGetMatrix(m.pc, &factor));
    }
    PetscCall(Solve(&m));
    if (!early) PetscCall(PCFactorGetMatrix(m.pc, &factor));
    PetscCall(MatSolveTranspose(factor, m.b, m.x));
    PetscCall(ExpectAdjoint(&m, types[k % 2]));
    PetscCall(Destroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the flag set or with new entries, the PC is that of a SNES that never kept it. A sensitivity moves J on by the
   last step, which the PC need not follow. */
static PetscErrorCode NestedOnesFollow(void)
{
  const char *const options[] = {
      "-pc_type bjacobi -sub_pc_type lu", "-pc_type asm -sub_pc_type lu", "-pc_type redundant",
      "-pc_type composite -pc_composite_pcs bjacobi,jacobi -sub_0_sub_pc_type lu",
      "-pc_type mg -pc_mg_levels 2 -pc_mg_galerkin -mg_levels_ksp_type richardson -mg_levels_pc_type bjacobi"};
  Membrane m[2];
  PetscInt overdue = 0;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < 4 * PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    const PetscBool reuse = (PetscBool)(k % 2), sensitivity = (PetscBool)(k / 2 % 2);

    PetscCall(Create("proxnewton", options[k / 4], &m[0]));
    PetscCall(Solve(&m[0]));
    overdue += ProxPCIsOverdue(m[0].pc);
    if (sensitivity) PetscCall(SNESProxSensitivity(m[0].snes, m[0].b, m[0].x));
    if (!reuse) PetscCall(MatShift(m[0].J, 300));
    PetscCall(Create("newtonls", options[k / 4], &m[1]));
    PetscCall(MatCopy(m[0].J, m[1].J, SAME_NONZERO_PATTERN));
    PetscCall(KSPSetOperators(m[1].ksp, m[1].J, m[1].J));
    for (int j = 0; j < 2; j++) {
      PetscCall(KSPSetReusePreconditioner(m[j].ksp, reuse));
      PetscCall(KSPSetUp(m[j].ksp));
      PetscCall(PCApplyTranspose(m[j].pc, m[j].b, m[j].x));
    }
    PetscCall(ExpectNear(m[0].x, m[1].x, sensitivity ? 1e-6 : 1e-12, options[k / 4]));
    for (int j = 0; j < 2; j++) PetscCall(Destroy(&m[j]));
  }
  Expect(overdue >= 8, "only %d solves ended with an old preconditioner", (int)overdue);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An overdue PC can be reset, or get another type. */
static PetscErrorCode OverdueOnesCanChange(void)
{
  Membrane m;

  PetscFunctionBeginUser;
  for (int reset = 0; reset < 2 && Direct(); reset++) {
    PetscCall(Create("proxnewton -snes_prox_c 1", Direct(), &m));
    PetscCall(Solve(&m));
    Expect(ProxPCIsOverdue(m.pc), "it is of the last Jacobian");
    PetscCall(reset ? KSPReset(m.ksp) : PCSetType(m.pc, PCREDUNDANT));
    PetscCall(KSPSetOperators(m.ksp, m.J, m.J));
    PetscCall(KSPSolveTranspose(m.ksp, m.b, m.x));
    PetscCall(ExpectAdjoint(&m, "the new PC"));
    PetscCall(Destroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountCalls(KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *snes)
{
  Membrane *m;

  PetscFunctionBeginUser;
  PetscCall(KSPGetApplicationContext(ksp, &m));
  m->hooks++;
  m->strangers += snes != m->snes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HookWithTheSNESAsContext(void)
{
  Membrane m;
  PetscInt its;

  PetscFunctionBeginUser;
  for (int nested = 0; nested < 2 && Direct(); nested++) {
    PetscCall(Create(nested ? "proxpoint" : "proxnewton", Direct(), &m));
    PetscCall(KSPSetApplicationContext(m.ksp, &m));
    PetscCall(KSPSetPostSolve(m.ksp, CountCalls, m.snes));
    PetscCall(Solve(&m));
    PetscCall(SNESGetLinearSolveIterations(m.snes, &its));
    Expect(m.hooks == its && !m.strangers, "%d calls for %d solves, %d with another context", (int)m.hooks, (int)its,
           (int)m.strangers);
    PetscCall(Destroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetTest(KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, PETSC_UNUSED void *context)
{
  void *state;

  PetscFunctionBeginUser;
  PetscCall(KSPConvergedDefaultCreate(&state));
  PetscCall(KSPSetConvergenceTest(ksp, KSPConvergedDefault, state, KSPConvergedDefaultDestroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The harness looks for what is leaked or freed twice. */
static PetscErrorCode HookSetsATest(void)
{
  Membrane m;

  PetscFunctionBeginUser;
  PetscCall(Create("proxnewton", "-pc_type redundant", &m));
  PetscCall(KSPSetPreSolve(m.ksp, SetTest, NULL));
  PetscCall(Solve(&m));
  PetscCall(KSPSolveTranspose(m.ksp, m.b, m.x));
  PetscCall(ExpectAdjoint(&m, "the adjoint"));
  PetscCall(Destroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve that ends with old factors leaves the PC overdue. */
static PetscErrorCode SilentPackagesAreKept(void)
{
  const char *const options[] = {LU " -pc_factor_mat_solver_type umfpack", LU " -pc_factor_mat_solver_type klu"};
  Membrane          m;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options) && Serial() && PetscDefined(HAVE_SUITESPARSE); k++) {
    PetscCall(Create("proxnewton", options[k], &m));
    PetscCall(Solve(&m));
    Expect(ProxPCIsOverdue(m.pc), "%s: the last step had new factors", options[k]);
    PetscCall(KSPSetReusePreconditioner(m.ksp, PETSC_TRUE));
    PetscCall(KSPSolveTranspose(m.ksp, m.b, m.x));
    PetscCall(ExpectAdjoint(&m, options[k]));
    PetscCall(Destroy(&m));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(AdjointWithReusedFactors), TEST(FactorIsOfTheLastJacobian), TEST(NestedOnesFollow),
          TEST(OverdueOnesCanChange), TEST(HookWithTheSNESAsContext), TEST(HookSetsATest), TEST(SilentPackagesAreKept))
