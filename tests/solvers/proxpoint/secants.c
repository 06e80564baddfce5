/* The default secant steps on slow problems, and where they are of no use. */
#include "families.h"

static PetscErrorCode CountRetreats(SNES snes, PETSC_UNUSED PetscInt it, PETSC_UNUSED PetscReal norm, void *retreats)
{
  const SNESProxStep *step;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetStep(snes, &step));
  *(PetscInt *)retreats += step->move == SNES_PROX_MOVE_RETREAT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives limit + 1 steps for a problem that was not solved within the limit. */
static PetscErrorCode Count(const char family[], PetscReal c, const char secant[], PetscInt limit, PetscInt *steps,
                            PetscInt *retreats)
{
  PetscReal tolerance, residual;
  Problem   problem;
  SNES      snes;
  Vec       z;

  PetscFunctionBeginUser;
  PetscCall(TestOptions(
      "-snes_type proxpoint -snes_prox_c %g -snes_prox_secant %s -snes_max_it %d -ksp_type preonly -pc_type redundant",
      c, secant, (int)limit));
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, FindFamily(family), 8, 1, &problem));
  PetscCall(ProblemCreateSNES(&problem, &snes));
  PetscCall(ProblemTolerance(&problem, &tolerance));
  PetscCall(SNESSetTolerances(snes, tolerance, 0, 0, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(SNESMonitorSet(snes, CountRetreats, retreats, NULL));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(VecDuplicate(problem.root, &z));
  PetscCall(ProblemStart(&problem, 0, z));
  PetscCall(SNESSolve(snes, NULL, z));
  PetscCall(SNESGetIterationNumber(snes, steps));
  PetscCall(ProblemResidual(&problem, z, &residual));
  if (residual > tolerance) *steps = limit + 1;
  PetscCall(VecDestroy(&z));
  PetscCall(SNESDestroy(&snes));
  PetscCall(ProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AQuarterOfTheSteps(void)
{
  const struct {
    const char *family, *secant;
    PetscReal   c;
  } cases[] = {
      {"cubic", "bfgs", 1e-3}, {"cubic", "broyden", 1e-3}, {"thickening", "bfgs", 1e-3}, {"skew_tanh", "broyden", 0.1}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    PetscInt fast, plain, retreats = 0;

    PetscCall(Count(cases[k].family, cases[k].c, cases[k].secant, 200, &fast, &retreats));
    PetscCall(Count(cases[k].family, cases[k].c, "none", 4 * fast, &plain, &retreats));
    Expect(fast <= 200 && plain > 4 * fast, "%s: %d steps with %s, %d without", cases[k].family, (int)fast,
           cases[k].secant, (int)plain);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BFGS is wrong for a skew problem. */
static PetscErrorCode RetreatKeepsConvergence(void)
{
  PetscInt steps, retreats = 0;

  PetscFunctionBeginUser;
  PetscCall(Count("skew_clip", 1, "bfgs", 2000, &steps, &retreats));
  Expect(steps <= 2000 && retreats > 0, "%d steps with %d retreats", (int)steps, (int)retreats);
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(AQuarterOfTheSteps), TEST(RetreatKeepsConvergence))
