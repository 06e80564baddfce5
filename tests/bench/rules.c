/*
  Runs proxpoint on the hard families, with the options given. Prints for each: its name, whether it was solved, steps,
  inner iterations and Krylov iterations. -part adds bounds or an l1 term; -family picks one; -m, -seed and -start vary.
*/
#include "families.h"

typedef enum { PART_NONE, PART_BOUNDS, PART_L1 } Part;

static PetscErrorCode Count(SNES snes, PETSC_UNUSED PetscInt it, PETSC_UNUSED PetscReal fnorm, void *inner)
{
  const SNESProxStep *step;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetStep(snes, &step));
  *(PetscInt *)inner += step->inner;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Both cut the root off, and leave part of the unknowns free. */
static PetscErrorCode AddPart(Problem *problem, Part part, SNES snes)
{
  ProxOperator l1;
  PetscReal    size;
  Vec          lower, upper;

  PetscFunctionBeginUser;
  if (part == PART_BOUNDS) {
    PetscCall(VecNorm(problem->root, NORM_INFINITY, &size));
    PetscCall(VecDuplicate(problem->root, &lower));
    PetscCall(VecDuplicate(problem->root, &upper));
    PetscCall(VecSet(lower, -0.2 * size));
    PetscCall(VecSet(upper, 0.5 * size));
    PetscCall(SNESVISetVariableBounds(snes, lower, upper));
    PetscCall(VecDestroy(&lower));
    PetscCall(VecDestroy(&upper));
  } else if (part == PART_L1) {
    PetscCall(VecNorm(problem->b, NORM_1, &size));
    PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &l1));
    PetscCall(ProxOperatorSetType(l1, PROXOPERATORL1));
    PetscCall(ProxOperatorSetWeights(l1, 0.3 * size / problem->n, NULL));
    PetscCall(SNESProxSetOperator(snes, l1));
    PetscCall(ProxOperatorDestroy(&l1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const Family *family)
{
  const char *const   parts[] = {"none", "bounds", "l1"};
  PetscInt            m = 12, seed = 1, start = 0, part = PART_NONE, inner = 0, steps, linear;
  PetscReal           tolerance;
  SNESConvergedReason reason;
  Problem             problem;
  SNES                snes;
  Vec                 z;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-m", &m, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seed", &seed, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-start", &start, NULL));
  PetscCall(PetscOptionsGetEList(NULL, NULL, "-part", parts, 3, &part, NULL));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, family, m, seed, &problem));
  PetscCall(ProblemCreateSNES(&problem, &snes));
  PetscCall(ProblemTolerance(&problem, &tolerance));
  PetscCall(VecDuplicate(problem.root, &z));
  PetscCall(SNESSetSolution(snes, z));
  PetscCall(SNESSetType(snes, SNESPROXPOINT));
  PetscCall(SNESSetTolerances(snes, tolerance, 0, 0, 1000, PETSC_DEFAULT));
  PetscCall(SNESMonitorSet(snes, Count, &inner, NULL));
  PetscCall(AddPart(&problem, (Part)part, snes));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(ProblemStart(&problem, (int)start, z));
  PetscCall(SNESSolve(snes, NULL, z));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &steps));
  PetscCall(SNESGetLinearSolveIterations(snes, &linear));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %d %" PetscInt_FMT " %" PetscInt_FMT " %" PetscInt_FMT "\n", family->name,
                        reason > 0, steps, inner, linear));
  PetscCall(VecDestroy(&z));
  PetscCall(SNESDestroy(&snes));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char name[64] = "";

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetString(NULL, NULL, "-family", name, sizeof(name), NULL));
  for (PetscInt k = 0; k < FamilyCount; k++)
    if (!name[0] || !strcmp(name, Families[k].name)) PetscCall(Run(&Families[k]));
  PetscCall(PetscFinalize());
  return 0;
}
