/* TAO's tolerances, monitors, reasons and KSP mean what they do for its own solvers. */
#include "chain.h"

static const Chain CONVEX = {.N = 10, .seed = 1, .quartic = 1, .tilt = 5, .coupling = 1, .hessian = PETSC_TRUE};

typedef struct {
  PetscInt           its;
  PetscReal          f, gnorm, cnorm, step;
  TaoConvergedReason reason;
} Status;

static PetscErrorCode StatusOf(Tao tao, Status *status)
{
  return TaoGetSolutionStatus(tao, &status->its, &status->f, &status->gnorm, &status->cnorm, &status->step,
                              &status->reason);
}

static PetscErrorCode ExpectReason(Chain chain, const char options[], TaoConvergedReason reason, Status *status)
{
  PetscFunctionBegin;
  PetscCall(TestOptions("%s", options));
  PetscCall(ChainCreate(&chain));
  PetscCall(VecSet(chain.x, 3));
  PetscCall(TaoSolve(chain.tao));
  PetscCall(StatusOf(chain.tao, status));
  Expect(status->reason == reason, "%s: %s", options, TaoConvergedReasons[status->reason]);
  PetscCall(ChainDestroy(&chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reasons(void)
{
  Chain  capped = CONVEX, broken = CONVEX;
  Status first, status;

  PetscFunctionBegin;
  PetscCall(ExpectReason(CONVEX, "-tao_gatol 1e9", TAO_CONVERGED_GATOL, &first));
  PetscCall(ExpectReason(CONVEX, "-tao_max_it 1", TAO_DIVERGED_MAXITS, &status));
  Expect(first.its == 0 && status.its == 1 && status.f < first.f, "%d iterations", (int)status.its);
  PetscCall(ExpectReason(CONVEX, "-tao_gatol 1e-2", TAO_CONVERGED_GATOL, &status));
  Expect(status.gnorm <= 1e-2, "the norm is %g", (double)status.gnorm);
  PetscCall(ExpectReason(CONVEX, "-tao_gatol 0 -tao_grtol 1e-3", TAO_CONVERGED_GRTOL, &status));
  PetscCall(ExpectReason(CONVEX, "-tao_gttol 0.1", TAO_CONVERGED_GTTOL, &status));
  Expect(status.gnorm <= 0.1 * first.gnorm, "the norm is %g", (double)status.gnorm);
  PetscCall(ExpectReason(CONVEX, "-tao_fmin 0", TAO_CONVERGED_MINF, &status));
  PetscCall(ExpectReason(CONVEX, "-tao_max_funcs 2", TAO_DIVERGED_MAXFCN, &status));
  PetscCall(ExpectReason(CONVEX, "-tao_gatol 0 -tao_grtol 0", TAO_CONVERGED_STEPTOL, &status));
  Expect(status.gnorm < 1e-13 && status.its < 30, "%g after %d iterations", (double)status.gnorm, (int)status.its);
  capped.cap = -1;
  PetscCall(ExpectReason(capped, "-tao_gatol 1e9 -tao_catol 1e-3", TAO_CONVERGED_GATOL, &status));
  Expect(status.its > 0 && status.cnorm <= 1e-3, "the violation is %g", (double)status.cnorm);
  broken.quartic = NAN;
  PetscCall(ExpectReason(broken, "", TAO_DIVERGED_NAN, &status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An objective without a least value, concave or linear; and constraints that nothing meets. */
static PetscErrorCode NoSolution(void)
{
  const Chain kinds[] = {{.N = 4, .quadratic = -1, .tilt = 1, .hessian = PETSC_TRUE},
                         {.N = 4, .tilt = 1, .hessian = PETSC_TRUE},
                         {.N = 4, .quadratic = 1, .bound = 1, .cap = -3, .hessian = PETSC_TRUE}};
  Status      status;

  PetscFunctionBegin;
  PetscCall(TestOptions("-tao_grtol 0 -tao_max_it 40"));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(kinds); k++) {
    Chain chain = kinds[k];

    PetscCall(ChainCreate(&chain));
    PetscCall(TaoSolve(chain.tao));
    PetscCall(StatusOf(chain.tao, &status));
    Expect(status.reason < 0, "case %d: %s", (int)k, TaoConvergedReasons[status.reason]);
    PetscCall(ChainDestroy(&chain));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt  monitors, updates;
  PetscReal f;
} Seen;

/* Serves as the monitor too, whose setter has changed its name. */
static PetscErrorCode Test(Tao tao, void *context)
{
  Seen  *seen = context;
  Status status;

  PetscFunctionBegin;
  PetscCall(StatusOf(tao, &status));
  Expect(status.its == seen->monitors++, "iteration %d is out of turn", (int)status.its);
  Expect(!status.its || status.f <= seen->f + 1e-10, "f has risen from %g to %g", (double)seen->f, (double)status.f);
  seen->f = status.f;
  if (status.gnorm < 1e-7) PetscCall(TaoSetConvergedReason(tao, TAO_CONVERGED_USER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Update(PETSC_UNUSED Tao tao, PETSC_UNUSED PetscInt it, void *context)
{
  ((Seen *)context)->updates++;
  return PETSC_SUCCESS;
}

static PetscErrorCode Callbacks(void)
{
  enum { LENGTH = 100 };
  Chain     chain = {.N = 10, .quartic = 1, .quadratic = -1, .tilt = 0.1, .coupling = 0.1, .hessian = PETSC_TRUE};
  Seen      seen  = {0};
  PetscReal objectives[LENGTH], f;
  PetscInt  length, its;
  Status    status;
  KSP       ksp;
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(TestOptions("-ksp_type minres -pc_type none -snes_max_it 0"));
  PetscCall(ChainCreate(&chain));
  PetscCall(TaoSetConvergenceTest(chain.tao, Test, &seen));
  PetscCall(TaoSetUpdate(chain.tao, Update, &seen));
  PetscCall(TaoSetConvergenceHistory(chain.tao, objectives, NULL, NULL, NULL, LENGTH, PETSC_TRUE));
  PetscCall(TaoSolve(chain.tao));
  PetscCall(TaoComputeObjective(chain.tao, chain.x, &f));
  PetscCall(StatusOf(chain.tao, &status));
  PetscCall(TaoGetConvergenceHistory(chain.tao, NULL, NULL, NULL, NULL, &length));
  Expect(status.reason == TAO_CONVERGED_USER && seen.monitors == status.its + 1 && seen.updates >= status.its,
         "%d tests and %d updates in %d iterations", (int)seen.monitors, (int)seen.updates, (int)status.its);
  Expect(length == seen.monitors && objectives[length - 1] == f && status.f == f, "the history is not the solve's");
  PetscCall(TaoGetKSP(chain.tao, &ksp));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPMINRES, &same));
  PetscCall(TaoGetLinearSolveIterations(chain.tao, &length));
  PetscCall(KSPGetTotalIterations(ksp, &its));
  Expect(same && its > 0 && its == length, "%d linear iterations, of the KSP's %d", (int)length, (int)its);
  PetscCall(ChainDestroy(&chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reload(PETSC_UNUSED Tao tao, PetscInt it, void *context)
{
  Chain *chain = context;

  PetscFunctionBegin;
  if (it < 3) PetscCall(VecScale(chain->q, chain->seed % 2 ? 0.5 : 3));
  if (it < 3) chain->quartic *= 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateChangesObjective(void)
{
  PetscFunctionBegin;
  PetscCall(TestOptions("-tao_grtol 0"));
  for (PetscInt seed = 0; seed < 16; seed++) {
    Chain chain = CONVEX;

    chain.seed      = seed;
    chain.bound     = seed & 2 ? 0.8 : 0;
    chain.cap       = seed & 4 ? 0.5 : 0;
    chain.quadratic = seed & 8 ? -1 : 0;
    PetscCall(ChainCreate(&chain));
    PetscCall(TaoSetUpdate(chain.tao, Reload, &chain));
    PetscCall(ChainSolve(&chain, &(PetscReal){0}));
    Expect(chain.quartic >= 8, "seed %d ended before the last change", (int)seed);
    PetscCall(ChainDestroy(&chain));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LineSearchAndLMVM(void)
{
  TaoLineSearch search;
  KSP           ksp;
  PC            pc;
  Mat           B;
  PetscInt      updates;

  PetscFunctionBegin;
  PetscCall(TestOptions("-pc_type lmvm"));
  for (int k = 0; k < 4; k++) {
    Chain chain = CONVEX;

    chain.hessian = (PetscBool)(k % 2);
    chain.bound   = k / 2 ? 0.8 : 0;
    PetscCall(ChainCreate(&chain));
    PetscCall(TaoGetLineSearch(chain.tao, &search));
    PetscCall(TaoLineSearchSetType(search, TAOLINESEARCHARMIJO));
    PetscCall(ChainSolve(&chain, &(PetscReal){0}));
    PetscCall(TaoGetKSP(chain.tao, &ksp));
    PetscCall(KSPGetPC(ksp, &pc));
    PetscCall(PCLMVMGetMatLMVM(pc, &B));
    PetscCall(MatLMVMGetUpdateCount(B, &updates));
    Expect(updates > 0, "case %d: the preconditioner has learned nothing", k);
    PetscCall(ChainDestroy(&chain));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DifferencesStayInside(void)
{
  PetscFunctionBegin;
  for (int k = 0; k < 4; k++) {
    Chain chain = {.N = 10, .seed = k, .quartic = 1, .tilt = 5, .coupling = 1, .bound = 0.5, .cap = k / 2 ? 0.5 : 0};

    PetscCall(TestOptions("-tao_type %s", k ? "proxmult" : "proxnewton"));
    PetscCall(ChainCreate(&chain));
    PetscCall(TaoSolve(chain.tao));
    Expect(!chain.outside, "case %d: %d evaluations outside the bounds", k, (int)chain.outside);
    PetscCall(ChainSolve(&chain, &(PetscReal){0}));
    PetscCall(ChainDestroy(&chain));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProbedHessian(void)
{
  Chain    chain = {.N = 200, .quartic = 1, .tilt = 1, .coupling = 1e3};
  PetscInt its;

  PetscFunctionBegin;
  PetscCall(TestOptions("-tao_snes_prox_pattern probe -tao_grtol 0"));
  PetscCall(ChainCreate(&chain));
  PetscCall(ChainSolve(&chain, &(PetscReal){0}));
  PetscCall(TaoGetLinearSolveIterations(chain.tao, &its));
  Expect(its < chain.N / 2, "%d linear iterations, as without a preconditioner", (int)its);
  PetscCall(ChainDestroy(&chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Shorten(PETSC_UNUSED PC pc, Vec b, Vec x)
{
  return VecAXPBY(x, 1e-16, 0, b);
}

/* A linear solver that gives next to nothing must not pass for convergence. */
static PetscErrorCode StillIsNoSolution(void)
{
  Chain  chain = CONVEX;
  Status status;
  KSP    ksp;
  PC     pc;

  PetscFunctionBegin;
  PetscCall(TestOptions("-ksp_type preonly -pc_type shell -tao_max_it 20"));
  PetscCall(ChainCreate(&chain));
  PetscCall(TaoGetKSP(chain.tao, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCShellSetApply(pc, Shorten));
  PetscCall(VecSet(chain.x, 3));
  PetscCall(TaoSolve(chain.tao));
  PetscCall(StatusOf(chain.tao, &status));
  Expect(status.reason < 0 || status.gnorm < 1e-6, "%s at %g", TaoConvergedReasons[status.reason],
         (double)status.gnorm);
  PetscCall(ChainDestroy(&chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* |x - q|^2 in the norm of L + I, which has no callbacks. */
static PetscErrorCode HessianOfTerm(void)
{
  PetscFunctionBegin;
#if PETSC_VERSION_GE(3, 25, 0)
  Chain   chain = {.N = 10, .quadratic = 1, .tilt = 1, .coupling = 1};
  Tao     tao;
  TaoTerm term;
  Mat     H;

  PetscCall(ChainCreate(&chain));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetType(tao, TAOPROXNEWTON));
  PetscCall(TaoSetSolution(tao, chain.x));
  PetscCall(TaoTermCreateQuadratic(chain.L, &term));
  PetscCall(TaoAddTerm(tao, NULL, 1, term, chain.q, NULL));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoGetHessianMatrices(tao, &H, NULL));
  Expect(H, "the term's Hessian was not used");
  PetscCall(ExpectNear(chain.x, chain.q, 1e-7, "x"));
  PetscCall(TaoTermDestroy(&term));
  PetscCall(TaoDestroy(&tao));
  PetscCall(ChainDestroy(&chain));
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One TAO goes through other types, with bounds that come later, and TAO's own ways to make a Hessian. */
static PetscErrorCode Changes(void)
{
  const char *const options[] = {"", "-tao_fd_hessian", "-tao_mf_hessian", "-tao_ksp_ew"};
  const TaoType     types[]   = {TAOPROXNEWTON, TAOPROXMULT, TAOPROXNEWTON};
  PetscReal         f;
  Status            status;

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    Chain chain = CONVEX;

    PetscCall(TestOptions("%s", options[k]));
    PetscCall(ChainCreate(&chain));
    PetscCall(ChainSolve(&chain, &f));
    chain.bound = 0.8;
    PetscCall(VecSet(chain.lower, -chain.bound));
    PetscCall(VecSet(chain.upper, chain.bound));
    PetscCall(TaoSetVariableBounds(chain.tao, chain.lower, chain.upper));
    for (size_t j = 0; j < (k ? 1 : PETSC_STATIC_ARRAY_LENGTH(types)); j++) {
      PetscCall(TaoSetType(chain.tao, types[j]));
      PetscCall(ChainSolve(&chain, &f));
    }
    PetscCall(TaoSetType(chain.tao, TAOBQNLS));
    PetscCall(VecZeroEntries(chain.x));
    PetscCall(TaoSolve(chain.tao));
    PetscCall(StatusOf(chain.tao, &status));
    Expect(PetscAbsReal(status.f - f) < 1e-8, "%s: %g, but bqnls has %g", options[k], (double)f, (double)status.f);
    PetscCall(ChainDestroy(&chain));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With f = |x|^2 / 2 and 1 <= cap - x_0 - x_1 <= 2 for cap = 4, the upper side holds, x = 1, and a change of the
   gradient along the constraint's normal moves nothing. */
static PetscErrorCode InequalityBounds(void)
{
  Chain chain = {.N = 8, .quadratic = 1, .cap = 4, .hessian = PETSC_TRUE};
  Vec   lower, upper, DI;
  SNES  snes;

  PetscFunctionBegin;
  PetscCall(ChainCreate(&chain));
  PetscCall(VecDuplicate(chain.ci, &lower));
  PetscCall(VecDuplicate(chain.ci, &upper));
  PetscCall(VecSet(lower, 1));
  PetscCall(VecSet(upper, 2));
  PetscCall(TaoSetInequalityBounds(chain.tao, lower, upper));
  PetscCall(TaoSolve(chain.tao));
  PetscCall(TaoGetDualVariables(chain.tao, NULL, &DI));
  PetscCall(VecSet(lower, -1));
  PetscCall(ExpectNear(DI, lower, 1e-6, "DI"));
  PetscCall(VecSet(chain.lower, 1));
  PetscCall(ExpectNear(chain.x, chain.lower, 1e-6, "x"));
  PetscCall(TaoProxGetSNES(chain.tao, &snes));
  PetscCall(SNESProxSensitivity(snes, chain.lower, chain.upper));
  PetscCall(ExpectNear(chain.upper, chain.q, 1e-6, "dx"));
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscCall(ChainDestroy(&chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refusals(void)
{
  Chain chain = CONVEX;
  Tao   empty;
  SNES  snes;

  PetscFunctionBegin;
  chain.cap = 1;
  PetscCall(ChainCreate(&chain));
  ExpectError(TaoComputeDualVariables(chain.tao, chain.lower, chain.upper), "call TaoSolve() first");
  PetscCall(TaoSetType(chain.tao, TAOPROXNEWTON));
  ExpectError(TaoSolve(chain.tao), "use -tao_type proxmult");
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &empty));
  ExpectError(TaoProxGetSNES(empty, &snes), "no proximal SNES");
  PetscCall(TaoSetType(empty, TAOPROXNEWTON));
  PetscCall(TaoSetSolution(empty, chain.x));
  ExpectError(TaoSolve(empty), "needs an objective with its gradient");
  PetscCall(TaoDestroy(&empty));
  PetscCall(ChainDestroy(&chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Reasons), TEST(NoSolution), TEST(Callbacks), TEST(UpdateChangesObjective), TEST(LineSearchAndLMVM),
          TEST(DifferencesStayInside), TEST(ProbedHessian), TEST(StillIsNoSolution), TEST(HessianOfTerm), TEST(Changes),
          TEST(InequalityBounds), TEST(Refusals))
