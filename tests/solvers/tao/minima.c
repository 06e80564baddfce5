/* Convex problems end at their minimum, and others at one of theirs. -seeds N sets how many there are of each kind. */
#include "chain.h"

/* The odd seeds have a Hessian. Those below 2 start at zero, where a chain without a tilt is stationary. */
static PetscErrorCode Family(Chain kind, PetscReal start, const char options[])
{
  PetscInt    seeds = 2;
  PetscReal   f;
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  if (size == 1) seeds = 4;
  PetscCall(TestOptions("%s", options));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  for (PetscInt seed = 0; seed < seeds; seed++) {
    Chain chain = kind;

    chain.N       = 8;
    chain.seed    = seed;
    chain.hessian = (PetscBool)(seed % 2);
    PetscCall(ChainCreate(&chain));
    if (seed > 1 || chain.radius > 0) PetscCall(TestRandomVec(chain.x, seed + 2000, start));
    PetscCall(ChainSolve(&chain, &f));
    Expect(!chain.hessian || !chain.outside, "seed %d: an evaluation outside the bounds", (int)seed);
    PetscCall(ChainDestroy(&chain));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Convex(void)
{
  Chain chain = {.quartic = 1, .tilt = 2, .coupling = 1};

  PetscFunctionBegin;
  PetscCall(Family(chain, 10, ""));
  chain.bound = 0.5;
  PetscCall(Family(chain, 10, ""));
  chain.cap = 0.1;
  PetscCall(Family(chain, 10, ""));
  chain.cap             = 0;
  chain.complementarity = PETSC_TRUE;
  PetscCall(Family(chain, 10, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From near the maximum, where Newton's steps lead to it. */
static PetscErrorCode Wells(void)
{
  Chain chain = {.quartic = 1, .quadratic = -1, .spread = 0.5, .coupling = 0.1};

  PetscFunctionBegin;
  PetscCall(Family(chain, 0.2, ""));
  PetscCall(Family(chain, 0.2, "-ksp_type preonly -pc_type redundant"));
  PetscCall(Family(chain, 0.2, "-tao_type proxmult"));
  chain.tilt = 0.3;
  PetscCall(Family(chain, 3, ""));
  chain.bound = 0.9;
  PetscCall(Family(chain, 0.5, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Few directions are concave, so the step to the saddle point goes downhill. */
static PetscErrorCode Saddles(void)
{
  Chain chain = {.quartic = 0.01, .quadratic = 0.5, .spread = 1, .coupling = 0.02};

  PetscFunctionBegin;
  PetscCall(Family(chain, 0.3, "-ksp_type preonly -pc_type redundant"));
  chain.quartic = 0;
  chain.bound   = 1;
  PetscCall(Family(chain, 0.3, ""));
  chain.quadratic = -1;
  PetscCall(Family(chain, 0.3, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On the sphere each eigenvector is stationary, and only the least one's is a minimum. */
static PetscErrorCode Sphere(void)
{
  PetscFunctionBegin;
  PetscCall(Family((Chain){.spread = 1, .coupling = 0.2, .radius = 1}, 1, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Capped(void)
{
  Chain chain = {.quartic = 1, .quadratic = -1, .spread = 0.5, .tilt = 0.1, .coupling = 0.1, .cap = 0.5};

  PetscFunctionBegin;
  PetscCall(Family(chain, 0.2, ""));
  chain.radius = 2;
  chain.bound  = 1;
  PetscCall(Family(chain, 1, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Convex), TEST(Wells), TEST(Saddles), TEST(Sphere), TEST(Capped))
