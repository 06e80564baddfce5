/* Prints, for each hard family and start, the linear solves that a solver needs with LU, or 0 if 200 are too few.
   The solver is -snes_type, or TSPSEUDO with -pseudo. -side, -seed and -family choose other cases. */
#include "families.h"
#include "small.h"

#include <petscts.h>

enum { MOST = 200 };

static PetscErrorCode Count(PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *count)
{
  ++*(PetscInt *)count;
  return PETSC_SUCCESS;
}

/* newtontr can try points for ever within one step. */
static PetscErrorCode Limited(SNES snes, Vec z, Vec F, void *problem)
{
  PetscInt count;

  PetscFunctionBeginUser;
  PetscCall(SNESGetNumberFunctionEvals(snes, &count));
  PetscCheck(count < 100 * MOST, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED, "Too many evaluations");
  PetscCall(ProblemFunction(snes, z, F, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Flow(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec z, Vec rate, Vec F, void *problem)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemFunction(NULL, z, F, problem));
  PetscCall(VecAXPY(F, 1, rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FlowJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec z, PETSC_UNUSED Vec rate,
                                   PetscReal shift, Mat J, Mat P, void *problem)
{
  PetscFunctionBeginUser;
  PetscCall(ProblemJacobian(NULL, z, J, P, problem));
  PetscCall(MatShift(P, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePseudo(Problem *p, PetscReal tolerance, TS *ts, SNES *snes)
{
  char value[32];

  PetscFunctionBeginUser;
  PetscCall(PetscSNPrintf(value, sizeof(value), "%.17e", tolerance));
  PetscCall(PetscOptionsSetValue(NULL, "-ts_pseudo_fatol", value));
  PetscCall(PetscOptionsSetValue(NULL, "-ts_pseudo_frtol", "0"));
  PetscCall(TSCreate(PETSC_COMM_WORLD, ts));
  PetscCall(TSSetType(*ts, TSPSEUDO));
  PetscCall(TSSetIFunction(*ts, NULL, Flow, p));
  PetscCall(TSSetIJacobian(*ts, p->J, p->J, FlowJacobian, p));
  PetscCall(TSSetMaxSteps(*ts, MOST));
  PetscCall(TSSetMaxTime(*ts, PETSC_MAX_REAL));
  PetscCall(TSSetExactFinalTime(*ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetFromOptions(*ts));
  PetscCall(TSGetSNES(*ts, snes));
  PetscCall(PetscObjectReference((PetscObject)*snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Problem *p, Vec z, PetscInt *solves)
{
  TS        ts = NULL;
  SNES      snes;
  KSP       ksp;
  PetscBool pseudo;
  PetscReal tolerance, residual;

  PetscFunctionBeginUser;
  *solves = 0;
  PetscCall(ProblemTolerance(p, &tolerance));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pseudo", &pseudo));
  if (pseudo) PetscCall(CreatePseudo(p, tolerance, &ts, &snes));
  else {
    PetscCall(ProblemCreateSNES(p, &snes));
    PetscCall(SNESSetFunction(snes, NULL, Limited, p));
    PetscCall(SNESSetTolerances(snes, tolerance, 0, 0, MOST, PETSC_MAX_INT));
    PetscCall(SNESSetDivergenceTolerance(snes, PETSC_MAX_REAL));
    PetscCall(SNESSetFromOptions(snes));
  }
  PetscCall(TestUseLU(snes));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetPreSolve(ksp, Count, solves));
  /* A solver that raises an error has failed, as its residual will show. */
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  (void)(pseudo ? TSSolve(ts, z) : SNESSolve(snes, NULL, z));
  PetscCall(PetscPopErrorHandler());
  PetscCall(ProblemResidual(p, z, &residual));
  if (!(residual <= tolerance) || *solves > MOST) *solves = 0;
  PetscCall(SNESDestroy(&snes));
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt side = 20, seed = 100;
  char     name[64] = "";

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-side", &side, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-family", name, sizeof(name), NULL));
  for (PetscInt k = 0; k < 3 * FamilyCount; k++) {
    Problem  p;
    Vec      z;
    PetscInt solves;

    if (name[0] && strcmp(name, Families[k / 3].name) != 0) continue;
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, &Families[k / 3], side, seed, &p));
    PetscCall(VecDuplicate(p.root, &z));
    PetscCall(ProblemStart(&p, (int)(k % 3), z));
    PetscCall(Solve(&p, z, &solves));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %d %" PetscInt_FMT "\n", p.family.name, (int)(k % 3), solves));
    PetscCall(VecDestroy(&z));
    PetscCall(ProblemDestroy(&p));
  }
  PetscCall(PetscFinalize());
  return 0;
}
