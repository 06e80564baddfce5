/* What an application sees of proxnewton: its own matrices in the KSP, and PETSc's conventions, during a solve and
   after it. */
#include "families.h"
#include "small.h"

typedef struct {
  Problem   problem;
  SNES      snes;
  KSP       ksp;
  Vec       z, last;
  PetscInt  solves, foreign; /* linear solves, and those with another matrix than the application's */
  PetscBool failing;         /* F gives an error once there has been one of those */
} Application;

static PetscErrorCode NoteOperators(KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *context)
{
  Application *app = context;
  Mat          A, P;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(ksp, &A, &P));
  app->solves++;
  app->foreign += A != app->problem.J || P != app->problem.J;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(SNES snes, Vec z, Vec f, void *context)
{
  Application *app = context;

  PetscFunctionBeginUser;
  PetscCheck(!app->failing || !app->foreign, PETSC_COMM_WORLD, PETSC_ERR_USER, "The application gives up");
  PetscCall(ProblemFunction(snes, z, f, &app->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Application *app, const char family[], int start)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, FindFamily(family), 8, 1, &app->problem));
  PetscCall(ProblemCreateSNES(&app->problem, &app->snes));
  PetscCall(SNESSetFunction(app->snes, NULL, Function, app));
  PetscCall(SNESSetType(app->snes, SNESPROXNEWTON));
  PetscCall(SNESSetFromOptions(app->snes));
  PetscCall(SNESGetKSP(app->snes, &app->ksp));
  PetscCall(KSPSetPreSolve(app->ksp, NoteOperators, app));
  PetscCall(VecDuplicate(app->problem.root, &app->z));
  PetscCall(VecDuplicate(app->z, &app->last));
  PetscCall(ProblemStart(&app->problem, start, app->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Application *app)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&app->snes));
  PetscCall(VecDestroy(&app->z));
  PetscCall(VecDestroy(&app->last));
  PetscCall(ProblemDestroy(&app->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Application *app, SNESConvergedReason *reason)
{
  PetscFunctionBeginUser;
  PetscCall(SNESSolve(app->snes, NULL, app->z));
  PetscCall(SNESGetConvergedReason(app->snes, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EasySolveHasNoCopy(void)
{
  Application         app = {0};
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(Create(&app, "boltzmann", 0));
  PetscCall(VecAXPY(app.z, 0.8, app.problem.root));
  PetscCall(Solve(&app, &reason));
  Expect(reason > 0 && app.solves > 1 && !app.foreign, "%d of %d solves had another matrix", (int)app.foreign,
         (int)app.solves);
  PetscCall(Destroy(&app));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As an adjoint does it: J' is inverted by the KSP as the solve has left it. */
static PetscErrorCode ExpectAdjoint(Application *app)
{
  PetscReal rtol;
  Vec       b;

  PetscFunctionBeginUser;
  PetscCall(KSPGetTolerances(app->ksp, &rtol, NULL, NULL, NULL));
  Expect(rtol == 1e-5, "The KSP's tolerance has become %g", rtol);
  PetscCall(VecDuplicate(app->z, &b));
  PetscCall(MatMultTranspose(app->problem.J, app->problem.root, b));
  PetscCall(KSPSetTolerances(app->ksp, 1e-13, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSolveTranspose(app->ksp, b, app->last));
  PetscCall(ExpectNear(app->last, app->problem.root, 1e-6, "The adjoint"));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every step is shifted, and the solve ends by success, by the limit on steps, or by an error. */
static PetscErrorCode KSPIsHandedBack(void)
{
  const char *preconditioners[] = {"bjacobi", "jacobi", "gamg -mg_levels_pc_type jacobi"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 9; k++) {
    Application         app = {.failing = k % 3 == 2};
    SNESConvergedReason reason;

    PetscCall(TestOptions("-pc_type %s -ksp_gmres_restart 100 -snes_prox_c 1 -snes_max_it %d", preconditioners[k / 3],
                          k % 3 ? 2 : 200));
    PetscCall(Create(&app, "wind_limited", 0));
    if (app.failing) ExpectError(SNESSolve(app.snes, NULL, app.z), "The application gives up");
    else PetscCall(Solve(&app, &reason));
    Expect(app.foreign && (app.failing || (reason > 0) == (k % 3 == 0)), "Case %d ended in another way", k);
    PetscCall(ExpectAdjoint(&app));
    PetscCall(Destroy(&app));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refuse(PC pc)
{
  return PCSetFailedReason(pc, PC_FACTOR_OUTMEMORY);
}

static PetscErrorCode Copy(PETSC_UNUSED PC pc, Vec b, Vec x)
{
  return VecCopy(b, x);
}

static PetscErrorCode HopelessPreconditionerIsGivenUp(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    Application         app = {0};
    SNESConvergedReason reason;
    PC                  pc;

    PetscCall(TestOptions("-pc_type shell %s", k ? "-snes_max_linear_solve_fail 1" : ""));
    PetscCall(Create(&app, "boltzmann", 0));
    PetscCall(KSPGetPC(app.ksp, &pc));
    PetscCall(PCShellSetSetUp(pc, Refuse));
    PetscCall(PCShellSetApply(pc, Copy));
    PetscCall(Solve(&app, &reason));
    Expect(reason == SNES_DIVERGED_LINEAR_SOLVE && app.solves <= (k ? 1 : 5), "%s after %d solves",
           SNESConvergedReasons[reason], (int)app.solves);
    PetscCall(Destroy(&app));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's update has the sign of the residual: it is subtracted. */
static PetscErrorCode CheckUpdate(SNES snes, PetscInt it, PETSC_UNUSED PetscReal fnorm, void *context)
{
  Application *app = context;
  Vec          update;

  PetscFunctionBeginUser;
  PetscCall(SNESGetSolutionUpdate(snes, &update));
  if (it) PetscCall(VecAXPY(app->last, -1, update));
  if (it) PetscCall(ExpectNear(app->last, app->z, 1e-12, "The last iterate less the update"));
  PetscCall(VecCopy(app->z, app->last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForcedIterationAndThenNewton(void)
{
  Application         app = {0};
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_force_iteration -snes_atol 1e-7 -snes_rtol 0"));
  PetscCall(Create(&app, "thinning", 2));
  PetscCall(SNESMonitorSet(app.snes, CheckUpdate, &app, NULL));
  PetscCall(Solve(&app, &reason));
  PetscCall(SNESMonitorCancel(app.snes));
  app.solves = 0;
  PetscCall(Solve(&app, &reason));
  Expect(reason > 0 && app.solves >= 1, "%s after %d solves", SNESConvergedReasons[reason], (int)app.solves);
  PetscCall(SNESSetType(app.snes, SNESNEWTONLS));
  PetscCall(VecScale(app.z, 1.001));
  app.foreign = 0;
  PetscCall(Solve(&app, &reason));
  Expect(reason > 0 && !app.foreign, "newtonls afterwards: %s", SNESConvergedReasons[reason]);
  PetscCall(ExpectNear(app.z, app.problem.root, 1e-6, "newtonls afterwards"));
  PetscCall(Destroy(&app));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(EasySolveHasNoCopy), TEST(KSPIsHandedBack), TEST(HopelessPreconditionerIsGivenUp),
          TEST(ForcedIterationAndThenNewton))
