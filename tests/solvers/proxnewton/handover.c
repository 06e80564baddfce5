/* What a host sees of proxnewton: its own matrices in the KSP, and PETSc's conventions, during a solve and after it. */
#include "families.h"
#include "small.h"

typedef struct {
  Problem   problem;
  SNES      snes;
  KSP       ksp;
  Vec       z, last;
  PetscInt  solves, foreign; /* linear solves, and those with another matrix than the host's */
  PetscBool failing;         /* F gives an error once there has been one of those */
} Host;

static PetscErrorCode NoteOperators(KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *context)
{
  Host *host = context;
  Mat   A, P;

  PetscFunctionBeginUser;
  PetscCall(KSPGetOperators(ksp, &A, &P));
  host->solves++;
  host->foreign += A != host->problem.J || P != host->problem.J;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(SNES snes, Vec z, Vec f, void *context)
{
  Host *host = context;

  PetscFunctionBeginUser;
  PetscCheck(!host->failing || !host->foreign, PETSC_COMM_WORLD, PETSC_ERR_USER, "The host gives up");
  PetscCall(ProblemFunction(snes, z, f, &host->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(Host *host, const char family[], int start)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, FindFamily(family), 8, 1, &host->problem));
  PetscCall(ProblemCreateSNES(&host->problem, &host->snes));
  PetscCall(SNESSetFunction(host->snes, NULL, Function, host));
  PetscCall(SNESSetType(host->snes, SNESPROXNEWTON));
  PetscCall(SNESSetFromOptions(host->snes));
  PetscCall(SNESGetKSP(host->snes, &host->ksp));
  PetscCall(KSPSetPreSolve(host->ksp, NoteOperators, host));
  PetscCall(VecDuplicate(host->problem.root, &host->z));
  PetscCall(VecDuplicate(host->z, &host->last));
  PetscCall(ProblemStart(&host->problem, start, host->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Host *host)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&host->snes));
  PetscCall(VecDestroy(&host->z));
  PetscCall(VecDestroy(&host->last));
  PetscCall(ProblemDestroy(&host->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Host *host, SNESConvergedReason *reason)
{
  PetscFunctionBeginUser;
  PetscCall(SNESSolve(host->snes, NULL, host->z));
  PetscCall(SNESGetConvergedReason(host->snes, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EasySolveHasNoCopy(void)
{
  Host                host = {0};
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(Create(&host, "boltzmann", 0));
  PetscCall(VecAXPY(host.z, 0.8, host.problem.root));
  PetscCall(Solve(&host, &reason));
  Expect(reason > 0 && host.solves > 1 && !host.foreign, "%d of %d solves had another matrix", (int)host.foreign,
         (int)host.solves);
  PetscCall(Destroy(&host));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As an adjoint does it: J' is inverted by the KSP as the solve has left it. */
static PetscErrorCode ExpectAdjoint(Host *host)
{
  PetscReal rtol;
  Vec       b;

  PetscFunctionBeginUser;
  PetscCall(KSPGetTolerances(host->ksp, &rtol, NULL, NULL, NULL));
  Expect(rtol == 1e-5, "The KSP's tolerance has become %g", rtol);
  PetscCall(VecDuplicate(host->z, &b));
  PetscCall(MatMultTranspose(host->problem.J, host->problem.root, b));
  PetscCall(KSPSetTolerances(host->ksp, 1e-13, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSolveTranspose(host->ksp, b, host->last));
  PetscCall(ExpectNear(host->last, host->problem.root, 1e-6, "The adjoint"));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every step is shifted, and the solve ends by success, by the limit on steps, or by an error. */
static PetscErrorCode KSPIsHandedBack(void)
{
  const char *preconditioners[] = {"bjacobi", "jacobi", "gamg -mg_levels_pc_type jacobi"};

  PetscFunctionBeginUser;
  for (int k = 0; k < 9; k++) {
    Host                host = {.failing = k % 3 == 2};
    SNESConvergedReason reason;

    PetscCall(TestOptions("-pc_type %s -ksp_gmres_restart 100 -snes_prox_c 1 -snes_max_it %d", preconditioners[k / 3],
                          k % 3 ? 2 : 200));
    PetscCall(Create(&host, "wind_limited", 0));
    if (host.failing) ExpectError(SNESSolve(host.snes, NULL, host.z), "The host gives up");
    else PetscCall(Solve(&host, &reason));
    Expect(host.foreign && (host.failing || (reason > 0) == (k % 3 == 0)), "Case %d ended in another way", k);
    PetscCall(ExpectAdjoint(&host));
    PetscCall(Destroy(&host));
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
    Host                host = {0};
    SNESConvergedReason reason;
    PC                  pc;

    PetscCall(TestOptions("-pc_type shell %s", k ? "-snes_max_linear_solve_fail 1" : ""));
    PetscCall(Create(&host, "boltzmann", 0));
    PetscCall(KSPGetPC(host.ksp, &pc));
    PetscCall(PCShellSetSetUp(pc, Refuse));
    PetscCall(PCShellSetApply(pc, Copy));
    PetscCall(Solve(&host, &reason));
    Expect(reason == SNES_DIVERGED_LINEAR_SOLVE && host.solves <= (k ? 1 : 5), "%s after %d solves",
           SNESConvergedReasons[reason], (int)host.solves);
    PetscCall(Destroy(&host));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's update has the sign of the residual: it is subtracted. */
static PetscErrorCode CheckUpdate(SNES snes, PetscInt it, PETSC_UNUSED PetscReal fnorm, void *context)
{
  Host *host = context;
  Vec   update;

  PetscFunctionBeginUser;
  PetscCall(SNESGetSolutionUpdate(snes, &update));
  if (it) PetscCall(VecAXPY(host->last, -1, update));
  if (it) PetscCall(ExpectNear(host->last, host->z, 1e-12, "The last iterate less the update"));
  PetscCall(VecCopy(host->z, host->last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForcedIterationAndThenNewton(void)
{
  Host                host = {0};
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_force_iteration -snes_atol 1e-7 -snes_rtol 0"));
  PetscCall(Create(&host, "thinning", 2));
  PetscCall(SNESMonitorSet(host.snes, CheckUpdate, &host, NULL));
  PetscCall(Solve(&host, &reason));
  PetscCall(SNESMonitorCancel(host.snes));
  host.solves = 0;
  PetscCall(Solve(&host, &reason));
  Expect(reason > 0 && host.solves >= 1, "%s after %d solves", SNESConvergedReasons[reason], (int)host.solves);
  PetscCall(SNESSetType(host.snes, SNESNEWTONLS));
  PetscCall(VecScale(host.z, 1.001));
  host.foreign = 0;
  PetscCall(Solve(&host, &reason));
  Expect(reason > 0 && !host.foreign, "newtonls afterwards: %s", SNESConvergedReasons[reason]);
  PetscCall(ExpectNear(host.z, host.problem.root, 1e-6, "newtonls afterwards"));
  PetscCall(Destroy(&host));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(EasySolveHasNoCopy), TEST(KSPIsHandedBack), TEST(HopelessPreconditionerIsGivenUp),
          TEST(ForcedIterationAndThenNewton))
