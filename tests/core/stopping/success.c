/* Success means a root, in every type: equations on which PETSc's default test is met at a point that is none. */
#include "proximal/verdicts/recession.h"
#include "small.h"

enum { HALF = 12 };

static const SNESType TYPES[] = {SNESPROXNEWTON, SNESPROXPOINT, SNESVMNPM, SNESPROXMULT};

static void Island(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  f[0] = x[0] == 3 ? 1 : NAN;
}

static void Friction(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  f[0] = (x[0] >= 1 ? 1 : -1) + x[0] / 1000;
}

static void Bounded(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  f[0] = atan(x[0]) - 1.6;
}

static void One(PETSC_UNUSED PetscInt n, PETSC_UNUSED const PetscReal x[], PetscReal J[])
{
  J[0] = 1;
}

static void Thousandth(PETSC_UNUSED PetscInt n, PETSC_UNUSED const PetscReal x[], PetscReal J[])
{
  J[0] = 1e-3;
}

static void BoundedSlope(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal J[])
{
  J[0] = 1 / (1 + x[0] * x[0]);
}

static PetscErrorCode Solve(Small *small, SNESType type, PetscReal start, const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_type %s -snes_max_it 200 %s", type, options));
  PetscCall(SmallCreate(small, start));
  PetscCall(SmallSolve(small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoRootNoSuccess(void)
{
  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(TYPES); k++) {
    Small cases[] = {{.n = 1, .function = Island, .jacobian = One},
                     {.n = 1, .function = Friction, .jacobian = Thousandth},
                     {.n = 1, .function = Bounded, .jacobian = BoundedSlope}};

    for (int j = 0; j < 3; j++) {
      PetscCall(Solve(&cases[j], TYPES[k], j < 2 ? 3 : 0, ""));
      Expect(cases[j].reason < 0, "%s on case %d: %s at %g", TYPES[k], j, SNESConvergedReasons[cases[j].reason],
             cases[j].solution[0]);
      PetscCall(SmallDestroy(&cases[j]));
    }
    Expect(cases[0].solution[0] == 3, "%s left the domain, for %g", TYPES[k], cases[0].solution[0]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JumpIsFound(void)
{
  Small           small = {.n = 1, .function = Friction, .jacobian = Thousandth};
  SNESProxVerdict verdict;
  Vec             where;
  PetscReal       size;

  PetscFunctionBeginUser;
  PetscCall(Solve(&small, SNESPROXNEWTON, 3, ""));
  PetscCall(SNESProxGetVerdict(small.snes, &verdict, &where, &size));
  Expect(verdict == SNES_PROX_VERDICT_JUMP && fabs(size - 2) < 1e-6, "Verdict %s of size %g", SNESProxVerdicts[verdict],
         size);
  PetscCall(VecSet(small.x, 1));
  PetscCall(ExpectNear(where, small.x, 1e-12, "The place of the jump"));
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's steps throw the first unknown far out on the arc tangent's flat part. */
static void Saturated(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  f[0] = 0.0485 * atan(0.035 * x[0] - 1.27) + 0.0436;
  f[1] = 11.1 * atan(0.09 * x[1] + 2.7) + 1.14 * x[2] + 11.2;
  f[2] = -0.317 * x[1] - 4.73;
}

static void SaturatedSlopes(PetscInt n, const PetscReal x[], PetscReal J[])
{
  J[0]         = 0.0485 * 0.035 / (1 + PetscSqr(0.035 * x[0] - 1.27));
  J[n + 1]     = 11.1 * 0.09 / (1 + PetscSqr(0.09 * x[1] + 2.7));
  J[n + 2]     = 1.14;
  J[2 * n + 1] = -0.317;
}

static PetscErrorCode SteepFromAfarIsNoJump(void)
{
  PetscMPIInt size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (int k = 10; k <= 30; k++) {
    Small           small = {.n = 3, .function = Saturated, .jacobian = SaturatedSlopes};
    SNESProxVerdict verdict;

    PetscCall(Solve(&small, SNESPROXNEWTON, -pow(1.5, k), size > 1 ? "" : "-ksp_type gmres -pc_type ilu"));
    PetscCall(SNESProxGetVerdict(small.snes, &verdict, NULL, NULL));
    Expect(verdict != SNES_PROX_VERDICT_JUMP, "A jump from the start -1.5^%d", k);
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stiff linear field, interlaced with a faint cubic one. The root is 2 everywhere. */
static void TwoFields(PetscInt n, const PetscReal x[], PetscReal f[])
{
  for (PetscInt i = 0; i < n; i++) f[i] = i % 2 ? 1e-13 * (x[i] * x[i] * x[i] + x[i] - 10) : 2e11 * (x[i] - 2);
}

/* The first row is u - 2 = 0, and the others are those of a faint chain with a cubic term. */
static void HeldChain(PetscInt n, const PetscReal x[], PetscReal f[])
{
  f[0] = x[0] - 2;
  for (PetscInt i = 1; i < n; i++) f[i] = 1e-12 * (x[i] - x[i - 1] + x[i] * x[i] * x[i] - 8);
}

/* proxmult, the last type, is held to measures of its own. */
static PetscErrorCode SmallEquationsCount(void)
{
  PetscFunctionBeginUser;
  for (size_t k = 0; k < 4 * (PETSC_STATIC_ARRAY_LENGTH(TYPES) - 1); k++) {
    Small small = {.n = 2 * HALF, .function = k % 2 ? TwoFields : HeldChain};

    PetscCall(Solve(&small, TYPES[k / 4], k % 4 < 2 ? 0 : 1, "-snes_atol 0"));
    Expect(small.reason > 0 || k >= 4, "proxnewton: %s", SNESConvergedReasons[small.reason]);
    for (PetscInt i = 0; i < small.n && small.reason > 0; i++)
      Expect(fabs(small.solution[i] - 2) < 1e-3, "%s, case %d: %s with x[%d] = %g", TYPES[k / 4], (int)(k % 4),
             SNESConvergedReasons[small.reason], (int)i, small.solution[i]);
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AfterOneStep(PETSC_UNUSED SNES snes, PetscInt it, PETSC_UNUSED PetscReal xnorm,
                                   PETSC_UNUSED PetscReal ynorm, PETSC_UNUSED PetscReal fnorm,
                                   SNESConvergedReason *reason, PETSC_UNUSED void *context)
{
  *reason = it ? SNES_CONVERGED_FNORM_RELATIVE : SNES_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

static PetscErrorCode OwnTestIsObeyed(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    Small small = {.n = 2 * HALF, .function = TwoFields};

    PetscCall(TestOptions("%s", k ? "" : "-snes_prox_fields 0"));
    PetscCall(SmallCreate(&small, 1));
    if (k) PetscCall(SNESSetConvergenceTest(small.snes, AfterOneStep, NULL, NULL));
    PetscCall(SmallSolve(&small));
    Expect(small.reason > 0 && small.its == 1, "%s after %d steps", SNESConvergedReasons[small.reason], (int)small.its);
    PetscCall(SmallDestroy(&small));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The faint field has no root. */
static void Stalling(PetscInt n, const PetscReal x[], PetscReal f[])
{
  for (PetscInt i = 0; i < n; i++) f[i] = i % 2 ? 1e-13 * (x[i] * x[i] + 1) : 2e11 * (x[i] - 2);
}

static PetscErrorCode StalledFieldIsNamed(void)
{
  Small           small = {.n = 2, .function = Stalling};
  SNESProxVerdict verdict;
  PetscReal       field;
  KSP             ksp;
  PC              pc;

  PetscFunctionBeginUser;
  PetscCall(
      TestOptions("-ksp_type preonly -pc_type fieldsplit -fieldsplit_0_pc_type jacobi -fieldsplit_1_pc_type jacobi"));
  PetscCall(SmallCreate(&small, 0.7));
  PetscCall(SNESGetKSP(small.snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  for (PetscInt k = 0; k < 2; k++) {
    PetscInt first, end;
    IS       rows;

    PetscCall(VecGetOwnershipRange(small.x, &first, &end));
    PetscCall(ISCreateStride(PETSC_COMM_WORLD, first <= k && k < end, k, 1, &rows));
    PetscCall(PCFieldSplitSetIS(pc, NULL, rows));
    PetscCall(ISDestroy(&rows));
  }
  PetscCall(SmallSolve(&small));
  PetscCall(SNESProxGetVerdict(small.snes, &verdict, NULL, &field));
  Expect(small.reason < 0 && verdict == SNES_PROX_VERDICT_STALLED_FIELD && field == 1 && small.solution[0] == 2,
         "%s, verdict %s, field %g", SNESConvergedReasons[small.reason], SNESProxVerdicts[verdict], field);
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The root lies between 1 and the end of the domain, at 1 + 1e-10. */
static void Wall(PetscInt n, const PetscReal x[], PetscReal f[])
{
  for (PetscInt i = 0; i < n; i++) f[i] = -log(1 + 1e-10 - x[i]) - 25;
}

static PetscErrorCode EndOfDomainIsNoRecession(void)
{
  Small     small = {.n = HALF, .function = Wall};
  Prox      prox;
  Vec       way;
  PetscBool recedes;

  PetscFunctionBeginUser;
  PetscCall(Solve(&small, SNESPROXNEWTON, 0, "-snes_max_it 0"));
  PetscCall(ProxGet(small.snes, &prox));
  PetscCall(VecDuplicate(small.x, &way));
  PetscCall(VecSet(way, 1));
  PetscCall(ProxRecessionTest(prox, NULL, NULL, way, PROX_EVIDENCE_ANY, &recedes));
  Expect(!recedes && !prox->verdict, "The verdict is %s", SNESProxVerdicts[prox->verdict]);
  PetscCall(VecDestroy(&way));
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(NoRootNoSuccess), TEST(JumpIsFound), TEST(SteepFromAfarIsNoJump), TEST(SmallEquationsCount),
          TEST(OwnTestIsObeyed), TEST(StalledFieldIsNamed), TEST(EndOfDomainIsNoRecession))
