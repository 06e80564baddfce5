/* Warm starts, proofs that there is no solution, the published inequality, the protocol, and misuse. */
#include "problem.h"

static PetscErrorCode Steps(const Problem *p, PetscInt *its)
{
  PetscFunctionBeginUser;
  PetscCall(SNESGetIterationNumber(p->snes, its));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarmStart(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 3; k++) {
    Problem  p = {.n = 30, .m = 12, .cubic = k ? 1 : 0, .type = k == 2 ? PROXOPERATORL1 : PROXOPERATORBOX};
    PetscInt cold, again, near;
    Vec      y, z;

    PetscCall(ProblemCreate(&p));
    PetscCall(ProblemSolve(&p));
    PetscCall(Steps(&p, &cold));
    PetscCall(SNESProxGetMultipliers(p.snes, &y, &z));
    PetscCall(SNESProxSetMultipliers(p.snes, y, z));
    PetscCall(ProblemSolve(&p));
    PetscCall(Steps(&p, &again));
    PetscCall(VecScale(p.q, 1 + 1e-6));
    PetscCall(SNESProxSetMultipliers(p.snes, y, z));
    PetscCall(ProblemSolve(&p));
    PetscCall(Steps(&p, &near));
    Expect(again <= (k == 2) && near < cold,
           "Case %d: %" PetscInt_FMT " steps cold, %" PetscInt_FMT " again, %" PetscInt_FMT " nearby", k, cold, again,
           near);
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stands in for a factorization. */
static PetscErrorCode InspectMatrix(PC pc)
{
  Mat        P;
  PetscReal *largest, norm;

  PetscFunctionBeginUser;
  PetscCall(PCShellGetContext(pc, &largest));
  PetscCall(PCGetOperators(pc, NULL, &P));
  PetscCall(MatNorm(P, NORM_FROBENIUS, &norm));
  if (!(norm <= *largest)) *largest = isnan(norm) ? INFINITY : norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Copy(PETSC_UNUSED PC pc, Vec in, Vec out)
{
  return VecCopy(in, out);
}

static PetscErrorCode SpoiltJacobian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, Mat J, PETSC_UNUSED Mat P,
                                     PETSC_UNUSED void *context)
{
  return MatShift(J, NAN);
}

static PetscErrorCode FiniteMatrices(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    Problem             p       = {.n = 8, .m = 3, .cubic = 1, .type = PROXOPERATORBOX};
    PetscReal           largest = 0;
    KSP                 ksp;
    PC                  pc;
    SNESConvergedReason reason;

    PetscCall(TestOptions("-snes_prox_route barrier -pc_type shell -snes_prox_system %s", k ? "kkt" : "condensed"));
    PetscCall(ProblemCreate(&p));
    PetscCall(MatCopy(p.M, p.J, DIFFERENT_NONZERO_PATTERN));
    PetscCall(SNESSetJacobian(p.snes, p.J, p.J, SpoiltJacobian, NULL));
    PetscCall(SNESGetKSP(p.snes, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCShellSetContext(pc, &largest));
    PetscCall(PCShellSetSetUp(pc, InspectMatrix));
    PetscCall(PCShellSetApply(pc, Copy));
    PetscCall(SNESSolve(p.snes, NULL, p.x));
    PetscCall(SNESGetConvergedReason(p.snes, &reason));
    Expect(reason < 0 && largest < INFINITY, "%s, after a matrix of norm %g", SNESConvergedReasons[reason],
           (double)largest);
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One simplex must not make the preconditioning matrix dense. */
static PetscErrorCode CountEntries(SNES snes, PetscInt it, PETSC_UNUSED PetscReal norm, void *most)
{
  KSP     ksp;
  Mat     P;
  MatInfo info;

  PetscFunctionBeginUser;
  if (!it) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetOperators(ksp, NULL, &P));
  PetscCall(MatGetInfo(P, MAT_GLOBAL_SUM, &info));
  *(PetscLogDouble *)most = PetscMax(*(PetscLogDouble *)most, info.nz_used);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Itself(PETSC_UNUSED SNES snes, Vec x, Vec F, PETSC_UNUSED void *context)
{
  return VecCopy(x, F);
}

static PetscErrorCode Unchanged(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, PETSC_UNUSED Mat J, PETSC_UNUSED Mat P,
                                PETSC_UNUSED void *context)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode LargeSimplex(void)
{
  const PetscInt n    = 500;
  PetscLogDouble most = 0;
  SNES           snes;
  ProxOperator   T;
  Mat            identity;
  Vec            x, centre;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 1, NULL, 0, NULL, &identity));
  PetscCall(MatCreateVecs(identity, &x, &centre));
  PetscCall(VecSet(centre, 1));
  PetscCall(MatDiagonalSet(identity, centre, INSERT_VALUES));
  PetscCall(VecSet(centre, 1.0 / n));
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &T));
  PetscCall(ProxOperatorSetType(T, PROXOPERATORSIMPLEX));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESPROXMULT));
  PetscCall(SNESSetFunction(snes, NULL, Itself, NULL));
  PetscCall(SNESSetJacobian(snes, identity, identity, Unchanged, NULL));
  PetscCall(SNESProxSetConstraintMatrix(snes, identity, NULL));
  PetscCall(SNESProxSetConstraintOperator(snes, T));
  PetscCall(SNESMonitorSet(snes, CountEntries, &most, NULL));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, x));
  PetscCall(ExpectNear(x, centre, 1e-9, "the nearest point of the simplex"));
  Expect(most == n, "The preconditioning matrix has %g entries", most);
  PetscCall(SNESDestroy(&snes));
  PetscCall(ProxOperatorDestroy(&T));
  PetscCall(MatDestroy(&identity));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&centre));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last row repeats the first. Shifting it makes the two contradict each other, in every bounded set. */
static PetscErrorCode Infeasible(void)
{
  const ProxOperatorType types[] = {PROXOPERATORBOX, PROXOPERATORBOX, PROXOPERATORBALL, PROXOPERATORSIMPLEX};

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    Problem         p = {.seed = k, .n = 20, .m = 11, .cubic = 1, .type = types[k]};
    SNESProxVerdict verdict;
    Vec             y;
    PetscReal       size;

    PetscCall(TestOptions("-snes_prox_route %s", k ? "ips" : "barrier"));
    PetscCall(ProblemCreate(&p));
    PetscCall(VecSetValue(p.b, 10, 10, ADD_VALUES));
    PetscCall(VecAssemblyBegin(p.b));
    PetscCall(VecAssemblyEnd(p.b));
    PetscCall(SNESSolve(p.snes, NULL, p.x));
    PetscCall(SNESProxGetVerdict(p.snes, &verdict, &y, &size));
    Expect(verdict == SNES_PROX_VERDICT_INFEASIBLE && size < 0, "Case %d has the verdict %s", k,
           SNESProxVerdicts[verdict]);
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckStep(SNES snes, PetscInt it, PETSC_UNUSED PetscReal norm, void *corrections)
{
  const SNESProxStep *step;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetStep(snes, &step));
  if (!it || step->move == SNES_PROX_MOVE_POINT) PetscFunctionReturn(PETSC_SUCCESS);
  Expect(step->move == SNES_PROX_MOVE_EXTRAGRADIENT && step->error <= 0.25 && step->c > 2 * step->rho && step->rho == 2,
         "A step with error %g and c %g was taken", (double)step->error, (double)step->c);
  ++*(PetscInt *)corrections;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PublishedSteps(void)
{
  Problem  p           = {.n = 20, .m = 12, .cubic = 1, .skew = 1};
  PetscInt corrections = 0;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_prox_rho 2 -snes_prox_sigma 0.25"));
  PetscCall(ProblemCreate(&p));
  PetscCall(SNESMonitorSet(p.snes, CheckStep, &corrections, NULL));
  PetscCall(ProblemSolve(&p));
  Expect(corrections >= 3, "Only %" PetscInt_FMT " steps were corrected", corrections);
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckInside(PETSC_UNUSED SNES snes, PETSC_UNUSED PetscInt it, PETSC_UNUSED PetscReal norm,
                                  void *context)
{
  const Problem *p = context;
  Vec            clipped;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(p->x, &clipped));
  PetscCall(VecMedian(p->lower, p->x, p->upper, clipped));
  PetscCall(ExpectNear(p->x, clipped, 0, "An iterate against its bounds"));
  PetscCall(VecDestroy(&clipped));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FarStarts(void)
{
  PetscFunctionBeginUser;
  for (PetscInt seed = 0; seed < 8; seed++) {
    Problem p = {.seed = seed, .n = 20, .m = 12, .cubic = 1, .skew = seed % 2};

    PetscCall(ProblemCreate(&p));
    PetscCall(TestRandomVec(p.x, seed + 50, PetscPowRealInt(10, 1 + seed / 2)));
    PetscCall(SNESMonitorSet(p.snes, CheckInside, &p, NULL));
    PetscCall(ProblemSolve(&p));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One SNES goes through the forms, the routes, no constraint at all, and another type. */
static PetscErrorCode Reuse(void)
{
  Problem             p = {.n = 20, .m = 12, .cubic = 1};
  SNESConvergedReason reason;
  const char *const   options[] = {"", "-snes_prox_system condensed", "-snes_prox_route ips",
                                   "-snes_prox_route barrier -snes_prox_system kkt"};

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&p));
  for (int k = 0; k < 4; k++) {
    PetscCall(TestOptions("%s -snes_view :/dev/null", options[k]));
    PetscCall(SNESSetFromOptions(p.snes));
    PetscCall(VecZeroEntries(p.x));
    PetscCall(ProblemSolve(&p));
  }
  PetscCall(SNESProxSetConstraintMatrix(p.snes, NULL, NULL));
  PetscCall(SNESProxSetConstraintOperator(p.snes, NULL));
  for (int k = 0; k < 2; k++) {
    PetscCall(SNESSetType(p.snes, k ? SNESPROXNEWTON : SNESPROXMULT));
    PetscCall(VecCopy(p.x, p.solution));
    PetscCall(VecZeroEntries(p.x));
    PetscCall(SNESSolve(p.snes, NULL, p.x));
    PetscCall(SNESGetConvergedReason(p.snes, &reason));
    Expect(reason > 0, "With bounds alone: %s", SNESConvergedReasons[reason]);
  }
  PetscCall(ExpectNear(p.x, p.solution, 1e-5, "proxnewton against proxmult"));
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes which matrix the KSP has. */
static PetscErrorCode NoteMatrix(SNES snes, PetscInt it, PETSC_UNUSED PetscReal norm, void *context)
{
  KSP ksp;
  Mat P;

  PetscFunctionBeginUser;
  if (it != 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetOperators(ksp, NULL, &P));
  PetscCall(PetscObjectGetId((PetscObject)P, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A QP keeps its KKT matrix while only q changes, and not after a change of A or of Q. */
static PetscErrorCode KeptMatrix(void)
{
  Problem       p  = {.n = 20, .m = 12};
  PetscObjectId id = 0;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreate(&p));
  PetscCall(SNESProxSetConstraintMatrix(p.snes, p.A, p.b));
  PetscCall(SNESProxSetQuadraticObjective(p.snes, p.M, p.q, 0));
  PetscCall(SNESMonitorSet(p.snes, NoteMatrix, &id, NULL));
  for (int k = 0; k < 6; k++) {
    const PetscObjectId last = id;

    PetscCall(VecScale(p.q, 1.5));
    if (k == 2) PetscCall(MatScale(p.A, 1.001));
    if (k == 4) PetscCall(MatScale(p.M, 100));
    PetscCall(VecZeroEntries(p.x));
    PetscCall(ProblemSolve(&p));
    Expect((id == last) == k % 2, "Solve %d has the wrong matrix", k);
  }
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeLimit(void)
{
  Problem             p = {.n = 20, .m = 12};
  SNESProxResiduals   residuals;
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_prox_time_limit 1e-12"));
  PetscCall(ProblemCreate(&p));
  PetscCall(SNESSolve(p.snes, NULL, p.x));
  PetscCall(SNESGetConvergedReason(p.snes, &reason));
  PetscCall(SNESProxGetResiduals(p.snes, &residuals));
  Expect(reason == SNES_DIVERGED_MAX_IT && residuals.out_of_time && !residuals.met, "The limit gave %s",
         SNESConvergedReasons[reason]);
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refusals(void)
{
  const char *const cases[][2] = {
      {"-snes_prox_route barrier", "needs a box"},    {"-snes_prox_c 1 -snes_prox_rho 1", "above 2 rho"},
      {"-snes_prox_rho estimate", "cannot estimate"}, {"-snes_prox_rho 1 -snes_prox_criterion hybrid", "hypo_step"},
      {"-snes_prox_metric diagonal", "own metric"},   {"-snes_prox_criterion summable", "does not take"}};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    Problem p = {.n = 20, .m = 12, .type = PROXOPERATORL1};

    PetscCall(TestOptions("%s", cases[k][0]));
    PetscCall(ProblemCreate(&p));
    ExpectError(SNESSolve(p.snes, NULL, p.x), cases[k][1]);
    ExpectError(SNESProxSetTimeLimit(p.snes, 0), "must be positive");
    ExpectError(SNESProxGetNewtonWeights(p.snes, NULL, NULL), "only during a solve");
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Another type would solve F(x) = 0, and call that a success. */
static PetscErrorCode OtherTypes(void)
{
  Problem p = {.n = 20, .m = 12};

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_type proxnewton"));
  PetscCall(ProblemCreate(&p));
  ExpectError(SNESSolve(p.snes, NULL, p.x), "proxmult");
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(WarmStart), TEST(FiniteMatrices), TEST(LargeSimplex), TEST(Infeasible), TEST(PublishedSteps),
          TEST(FarStarts), TEST(Reuse), TEST(KeptMatrix), TEST(TimeLimit), TEST(Refusals), TEST(OtherTypes))
