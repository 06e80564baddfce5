/* What an application may expect of any SNES type, for each of ours, and the faults that must not hang or leak. */
#include "families.h"

static const SNESType TYPES[] = {SNESVMNPM, SNESPROXNEWTON, SNESPROXPOINT, SNESPROXMULT};
static const Family   MILD    = {"mild", SQUARE, {LINEAR, 0.003, 0}, {ARCTAN, 1, 0}, 0.05, 0, PETSC_FALSE};

#define FOR_EACH_TYPE(Check)                                                                                           \
  static PetscErrorCode Check(void)                                                                                    \
  {                                                                                                                    \
    PetscFunctionBeginUser;                                                                                            \
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(TYPES); k++) {                                                    \
      Setting s;                                                                                                       \
      PetscCall(Open(PETSC_COMM_WORLD, TYPES[k], 4, &s));                                                              \
      PetscCall(Check##Of(&s));                                                                                        \
      PetscCall(Close(&s));                                                                                            \
    }                                                                                                                  \
    PetscFunctionReturn(PETSC_SUCCESS);                                                                                \
  }

typedef struct {
  SNESType  type;
  Problem   p;
  SNES      snes;
  Vec       z;
  PetscInt  calls[3];
  PetscReal last; /* the norm that the monitor saw */
} Setting;

static PetscErrorCode Open(MPI_Comm comm, SNESType type, PetscInt m, Setting *s)
{
  PetscFunctionBeginUser;
  *s = (Setting){.type = type};
  PetscCall(ProblemCreate(comm, &MILD, m, 0, &s->p));
  PetscCall(ProblemCreateSNES(&s->p, &s->snes));
  PetscCall(SNESSetType(s->snes, type));
  PetscCall(SNESSetTolerances(s->snes, 1e-8, 0, 0, 300, PETSC_DEFAULT));
  PetscCall(SNESSetFromOptions(s->snes));
  PetscCall(VecDuplicate(s->p.root, &s->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Setting *s)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&s->snes));
  PetscCall(VecDestroy(&s->z));
  PetscCall(ProblemDestroy(&s->p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Setting *s)
{
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(s->z));
  PetscCall(SNESSolve(s->snes, NULL, s->z));
  PetscCall(SNESGetConvergedReason(s->snes, &reason));
  Expect(reason > 0, "%s: %s", s->type, SNESConvergedReasons[reason]);
  PetscCall(ExpectNear(s->z, s->p.root, 1e-6, s->type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Monitor(SNES snes, PetscInt it, PetscReal fnorm, void *context)
{
  Setting  *s = context;
  PetscReal residual, stored, told;
  Vec       F;

  PetscFunctionBeginUser;
  PetscCall(ProblemResidual(&s->p, s->z, &residual));
  PetscCall(SNESGetFunction(snes, &F, NULL, NULL));
  PetscCall(VecNorm(F, NORM_2, &stored));
  PetscCall(VecNorm(F, strcmp(s->type, SNESPROXMULT) ? NORM_2 : NORM_INFINITY, &told));
  Expect(it == s->calls[0]++, "%s: the monitor missed an iteration", s->type);
  Expect(fabs(fnorm - told) + fabs(stored - residual) < 1e-12, "%s: told of %g and holding %g, where |F| is %g",
         s->type, fnorm, stored, residual);
  s->last = fnorm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(SNES snes, PETSC_UNUSED PetscInt it)
{
  Setting *s;

  PetscFunctionBeginUser;
  PetscCall(SNESGetApplicationContext(snes, &s));
  s->calls[1]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportsOf(Setting *s)
{
  PetscReal           history[301];
  PetscInt            linear[301], count, its, sweeps, total;
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(SNESSetApplicationContext(s->snes, s));
  PetscCall(SNESMonitorSet(s->snes, Monitor, s, NULL));
  PetscCall(SNESSetUpdate(s->snes, Update));
  PetscCall(SNESSetConvergenceHistory(s->snes, history, linear, 301, PETSC_TRUE));
  PetscCall(Solve(s));
  PetscCall(SNESGetIterationNumber(s->snes, &its));
  PetscCall(SNESGetLinearSolveIterations(s->snes, &total));
  PetscCall(SNESGetConvergenceHistory(s->snes, NULL, NULL, &count));
  Expect(s->calls[0] == its + 1 && s->calls[1] == its && count == its + 1 && history[its] == s->last,
         "%s: the counts differ", s->type);
  PetscCall(SNESProxGetSweeps(s->snes, &sweeps));
  Expect(total + sweeps > 0, "%s counted no linear iterations or sweeps", s->type);
  for (PetscInt k = 0; k < count; k++) total -= linear[k];
  Expect(total == 0, "%s: the history's linear iterations do not add up", s->type);

  s->calls[0] = 0;
  PetscCall(SNESSetTolerances(s->snes, 1e-8, 0, 0, 2, PETSC_DEFAULT));
  PetscCall(VecZeroEntries(s->z));
  PetscCall(SNESSolve(s->snes, NULL, s->z));
  PetscCall(SNESGetConvergedReason(s->snes, &reason));
  Expect(reason == SNES_DIVERGED_MAX_IT && s->calls[0] == 3, "%s at its limit: %s", s->type,
         SNESConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
FOR_EACH_TYPE(Reports)

static PetscErrorCode RightSideAndPrefixOf(Setting *s)
{
  Vec       b = s->p.b;
  PetscReal sigma;

  PetscFunctionBeginUser;
  PetscCall(SNESSetOptionsPrefix(s->snes, "mine_"));
  PetscCall(TestOptions("-mine_snes_prox_sigma 0.8 -snes_prox_sigma 0.1"));
  PetscCall(SNESSetFromOptions(s->snes));
  PetscCall(SNESProxGetSigma(s->snes, &sigma));
  Expect(sigma == 0.8, "%s read sigma %g", s->type, sigma);
  s->p.b = NULL;
  PetscCall(SNESSolve(s->snes, b, s->z));
  s->p.b = b;
  PetscCall(ExpectNear(s->z, s->p.root, 1e-6, s->type));
  PetscCall(TestOptions("%s", ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}
FOR_EACH_TYPE(RightSideAndPrefix)

/* The last rank alone meets a NaN, or a domain error, at the second and the fourth evaluation. */
static PetscErrorCode Flaky(SNES snes, Vec z, Vec F, void *context)
{
  Setting     *s = context;
  PetscMPIInt  rank, size;
  PetscScalar *f;

  PetscFunctionBeginUser;
  PetscCall(ProblemFunction(snes, z, F, &s->p));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(VecGetArray(F, &f));
  if (rank == size - 1 && s->calls[0] == s->calls[1]) f[0] = NAN;
  if (rank == size - 1 && s->calls[0] == s->calls[2]) PetscCall(SNESSetFunctionDomainError(snes));
  PetscCall(VecRestoreArray(F, &f));
  s->calls[0]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TroubleOnOneRankOf(Setting *s)
{
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(SNESSetFunction(s->snes, NULL, Flaky, s));
  for (int kind = 1; kind <= 2; kind++) {
    for (PetscInt when = 0; when < 4; when++) {
      s->calls[0]        = 0;
      s->calls[kind]     = when;
      s->calls[3 - kind] = -1;
      PetscCall(VecZeroEntries(s->z));
      PetscCall(SNESSolve(s->snes, NULL, s->z));
      PetscCall(SNESGetConvergedReason(s->snes, &reason));
      Expect(when ? reason > 0
                  : reason == SNES_DIVERGED_FUNCTION_DOMAIN ||
                        (kind == 1 && strstr(SNESConvergedReasons[reason], "NAN")),
             "%s, fault %d at evaluation %" PetscInt_FMT ": %s", s->type, kind, when, SNESConvergedReasons[reason]);
      if (when) PetscCall(ExpectNear(s->z, s->p.root, 1e-6, s->type));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
FOR_EACH_TYPE(TroubleOnOneRank)

static PetscErrorCode FlatMemoryOf(Setting *s)
{
  PetscLogDouble early = 0, late;
  PetscMPIInt    size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(SNESSetTolerances(s->snes, 0, 0.1, 0, 300, PETSC_DEFAULT));
  for (int k = 0; k < (size == 1 ? 1000 : 20); k++) {
    if (k == 10) PetscCall(PetscMallocGetCurrentUsage(&early));
    PetscCall(VecZeroEntries(s->z));
    PetscCall(SNESSolve(s->snes, NULL, s->z));
  }
  PetscCall(PetscMallocGetCurrentUsage(&late));
  Expect(early > 0 && late <= early, "%s grew from %g to %g bytes", s->type, early, late);
  PetscFunctionReturn(PETSC_SUCCESS);
}
FOR_EACH_TYPE(FlatMemory)

static PetscErrorCode ChangingTypeAndSizeOf(Setting *s)
{
  const SNESType others[] = {SNESNEWTONLS, SNESVMNPM, SNESPROXNEWTON, SNESPROXPOINT, SNESPROXMULT};

  PetscFunctionBeginUser;
  for (PetscInt k = 0; k < (PetscInt)PETSC_STATIC_ARRAY_LENGTH(others); k++) {
    PetscCall(SNESSetType(s->snes, s->type));
    PetscCall(Solve(s));
    PetscCall(SNESSetType(s->snes, others[k]));
    PetscCall(Solve(s));
    PetscCall(SNESSetType(s->snes, s->type));
    PetscCall(SNESReset(s->snes));
    PetscCall(VecDestroy(&s->z));
    PetscCall(ProblemDestroy(&s->p));
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, &MILD, 3 + k % 2 * 2, k, &s->p));
    PetscCall(VecDuplicate(s->p.root, &s->z));
    PetscCall(SNESSetJacobian(s->snes, s->p.J, s->p.J, ProblemJacobian, &s->p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
FOR_EACH_TYPE(ChangingTypeAndSize)

/* The two halves run different types on different problems at the same time. */
static PetscErrorCode SplitCommunicators(void)
{
  MPI_Comm    half;
  PetscMPIInt rank;
  Setting     s;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank % 2, rank, &half));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(TYPES); k++) {
    PetscCall(Open(half, TYPES[(k + rank % 2) % PETSC_STATIC_ARRAY_LENGTH(TYPES)], 3 + rank % 2, &s));
    PetscCall(Solve(&s));
    PetscCall(Close(&s));
  }
  PetscCallMPI(MPI_Comm_free(&half));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Halve(PETSC_UNUSED SNESLineSearch search, PETSC_UNUSED Vec x, Vec y, PetscBool *changed,
                            void *context)
{
  Setting *s = context;

  PetscFunctionBeginUser;
  *changed = s->calls[0]++ ? PETSC_FALSE : PETSC_TRUE;
  if (*changed) PetscCall(VecScale(y, 0.5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ToRoot(PETSC_UNUSED SNESLineSearch search, Vec x, Vec y, Vec w, PetscBool *changed_y,
                             PetscBool *changed_w, void *context)
{
  Setting *s = context;
  Vec      expected;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(x, &expected));
  PetscCall(VecWAXPY(expected, -1, y, x));
  PetscCall(ExpectNear(w, expected, 1e-12, "The point that the check sees"));
  PetscCall(VecDestroy(&expected));
  *changed_y = PETSC_FALSE;
  *changed_w = ++s->calls[1] == 2 ? PETSC_TRUE : PETSC_FALSE;
  if (*changed_w) PetscCall(VecCopy(s->p.root, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplicationChecks(void)
{
  SNESLineSearch search;
  Setting        s;
  PetscInt       its;

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    PetscCall(Open(PETSC_COMM_WORLD, TYPES[k], 4, &s));
    PetscCall(SNESGetLineSearch(s.snes, &search));
    PetscCall(SNESLineSearchSetPreCheck(search, Halve, &s));
    PetscCall(SNESLineSearchSetPostCheck(search, ToRoot, &s));
    PetscCall(Solve(&s));
    PetscCall(SNESGetIterationNumber(s.snes, &its));
    Expect(s.calls[0] >= 2 && s.calls[1] >= 2 && (k == 0 || its == 2), "%s did not heed the checks", s.type);
    PetscCall(Close(&s));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Failing(SNES snes, Vec z, Vec F, void *context)
{
  Setting    *s = context;
  PetscMPIInt rank;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCheck(rank != 1 || s->calls[0]++ < 2, PETSC_COMM_SELF, PETSC_ERR_USER, "The application's own error");
  PetscCall(ProblemFunction(snes, z, F, &s->p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With -fail TYPE, rank 1's callback raises an error while the others wait for it. That must end the job. */
static PetscErrorCode ErrorOnOneRank(void)
{
  char      type[32];
  PetscBool asked;
  Setting   s;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-fail", type, sizeof(type), &asked));
  if (!asked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Open(PETSC_COMM_WORLD, type, 4, &s));
  PetscCall(SNESSetFunction(s.snes, NULL, Failing, &s));
  PetscCall(Solve(&s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Reports), TEST(RightSideAndPrefix), TEST(TroubleOnOneRank), TEST(FlatMemory), TEST(ChangingTypeAndSize),
          TEST(SplitCommunicators), TEST(ApplicationChecks), TEST(ErrorOnOneRank))
