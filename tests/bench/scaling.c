/*
  Counts the reductions and messages of a solve outside its KSP, on the p-Laplacian example. With -bounded the solution
  has a ceiling: as a constraint for proxmult, and as a bound for the others. It prints the steps, the linear solves,
  the evaluations of F, the reductions, and the most messages that a rank sent.
*/
#define PLAPLACE_NO_MAIN
#include "../../examples/plaplace.c" /* NOLINT(bugprone-suspicious-include) */

static const PetscReal CEILING = 0.05;

typedef struct {
  PetscLogDouble reductions, messages;
  PetscInt       solves;
} Counts;

static void Add(Counts *counts, int sign)
{
  counts->reductions += sign * (petsc_allreduce_ct + petsc_gather_ct + petsc_scatter_ct);
  counts->messages += sign * (petsc_isend_ct + petsc_send_ct);
}

static PetscErrorCode Pause(PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *counts)
{
  Add(counts, 1);
  ((Counts *)counts)->solves++;
  return PETSC_SUCCESS;
}

static PetscErrorCode Resume(PETSC_UNUSED KSP ksp, PETSC_UNUSED Vec b, PETSC_UNUSED Vec x, void *counts)
{
  Add(counts, -1);
  return PETSC_SUCCESS;
}

static PetscErrorCode Ceiling(PETSC_UNUSED SNES snes, Vec lower, Vec upper)
{
  PetscFunctionBeginUser;
  PetscCall(VecSet(lower, PETSC_NINFINITY));
  PetscCall(VecSet(upper, CEILING));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Constrain(SNES snes, DM da)
{
  Mat          identity;
  ProxOperator box;

  PetscFunctionBeginUser;
  PetscCall(DMCreateMatrix(da, &identity));
  PetscCall(MatShift(identity, 1));
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &box));
  PetscCall(ProxOperatorSetType(box, PROXOPERATORBOX));
  PetscCall(ProxOperatorSetBounds(box, PETSC_NINFINITY, NULL, CEILING, NULL));
  PetscCall(SNESProxSetConstraintMatrix(snes, identity, NULL));
  PetscCall(SNESProxSetConstraintOperator(snes, box));
  PetscCall(ProxOperatorDestroy(&box));
  PetscCall(MatDestroy(&identity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PLaplace  problem;
  DM        da;
  SNES      snes;
  KSP       ksp;
  Counts    counts = {0};
  PetscBool bounded, constrained;
  PetscInt  steps, evaluations;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PLaplaceCreate(PETSC_COMM_WORLD, &problem, &da));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetComputeInitialGuess(snes, PLaplaceStart, &problem));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-bounded", &bounded));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes, SNESPROXMULT, &constrained));
  if (bounded) PetscCall(constrained ? Constrain(snes, da) : SNESVISetComputeVariableBounds(snes, Ceiling));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetPreSolve(ksp, Pause, &counts));
  PetscCall(KSPSetPostSolve(ksp, Resume, &counts));
  PetscCall(SNESSetUp(snes));
  Add(&counts, -1);
  PetscCall(SNESSolve(snes, NULL, NULL));
  Add(&counts, 1);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &counts.messages, 1, MPI_DOUBLE, MPI_MAX, PETSC_COMM_WORLD));
  PetscCall(SNESGetIterationNumber(snes, &steps));
  PetscCall(SNESGetNumberFunctionEvals(snes, &evaluations));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " %" PetscInt_FMT " %" PetscInt_FMT " %.0f %.0f\n", steps,
                        counts.solves, evaluations, counts.reductions, counts.messages));
  (void)PLaplaceError;
  PetscCall(SNESDestroy(&snes));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
