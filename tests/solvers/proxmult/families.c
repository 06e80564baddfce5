/* Both routes on the hard monotone families. With bounds, an evaluation outside them is an error. */
#include "families.h"

static PetscErrorCode Solve(const Family *family, PetscInt seed, SNESProxRoute route)
{
  Problem             p;
  SNES                snes;
  Vec                 z;
  PetscReal           tolerance, residual;
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(PETSC_COMM_WORLD, family, 8 + seed % 5, seed, &p));
  if (seed % 2) PetscCall(ProblemAddBounds(&p, 0.2));
  PetscCall(ProblemCreateSNES(&p, &snes));
  PetscCall(ProblemTolerance(&p, &tolerance));
  PetscCall(SNESSetType(snes, SNESPROXMULT));
  PetscCall(SNESProxSetRoute(snes, route));
  PetscCall(SNESSetTolerances(snes, tolerance, 0, 0, 500, PETSC_DEFAULT));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(VecDuplicate(p.root, &z));
  PetscCall(ProblemStart(&p, (int)(seed % 3), z));
  PetscCall(SNESSolve(snes, NULL, z));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(ProblemResidual(&p, z, &residual));
  /* The tolerance holds for each entry of the primal and of the dual residual. */
  Expect(reason > 0 && residual <= 2 * PetscSqrtReal(p.n) * tolerance,
         "%s, seed %" PetscInt_FMT ", route %s: %s, residual %g", family->name, seed, SNESProxRoutes[route],
         SNESConvergedReasons[reason], residual);
  PetscCall(VecDestroy(&z));
  PetscCall(SNESDestroy(&snes));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -seeds 6 gives each family every start, with and without bounds. */
static PetscErrorCode EveryFamily(void)
{
  PetscInt    seeds = 1;
  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  for (PetscInt k = 0; k < FamilyCount; k += size * size * size)
    for (PetscInt seed = k; seed < k + seeds; seed++) {
      PetscCall(Solve(&Families[k], seed, SNES_PROX_ROUTE_AUTO));
      PetscCall(Solve(&Families[k], seed, SNES_PROX_ROUTE_IPS));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F saturates, and the barrier route runs away. It must hand over before x overflows. */
static PetscErrorCode RecessionStaysFinite(void)
{
  PetscInt k = 0;

  PetscFunctionBeginUser;
  while (k + 1 < FamilyCount && strcmp(Families[k].name, "scaled_limited") != 0) k++;
  PetscCall(Solve(&Families[k], 63, SNES_PROX_ROUTE_AUTO));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(EveryFamily), TEST(RecessionStaysFinite))
