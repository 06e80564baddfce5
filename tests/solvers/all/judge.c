/*
  Runs the four solvers, and PETSc's own, on generated problems, and judges each answer without asking the solver. It
  fails on a false success, a false verdict, an error, or a value of F outside the bounds; and if proxnewton solves too
  few, or loses too many to the stock solver.

      -first SEED -count N      the problems
      -solvers NAME,...         by default all
      -list                     prints proxnewton's failures too
*/
#include "generated.h"
#include "small.h"

/* A point is a solution if its error is below the first, and none if it is above the second. */
static const PetscReal GOOD = 1e-4, BAD = 1e-2;

static const PetscReal LEAST_SOLVED = 0.92, MOST_LOST = 0.01; /* parts of the problems, for proxnewton */

enum { STOCK, NEWTON, VMNPM, POINT, MULT, SOLVERS };
static const char *const NAMES[] = {"stock", SNESPROXNEWTON, SNESVMNPM, SNESPROXPOINT, SNESPROXMULT};

typedef struct {
  const Generated    *p;
  char                pattern[GENERATED_MOST * GENERATED_MOST];
  SNESConvergedReason reason;
  SNESProxVerdict     verdict;
  PetscInt            its, values;
  PetscReal           error, reductions;
  PetscBool           outside, raised, solved;
  PetscBool           unguarded; /* PETSc's differences may leave the bounds under proxmult */
} Run;

static PetscErrorCode Natural(Run *run, Vec X, PetscReal u[])
{
  const Generated *p = run->p;

  PetscFunctionBeginUser;
  PetscCall(SmallGet(X, u));
  for (int i = 0; i < p->n; i++) {
    run->outside |= u[i] < p->lower[i] / p->S[i] || u[i] > p->upper[i] / p->S[i];
    u[i] *= p->S[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec X, Vec F, void *context)
{
  Run      *run = context;
  PetscReal u[GENERATED_MOST], g[GENERATED_MOST];

  PetscFunctionBeginUser;
  run->values++;
  PetscCall(Natural(run, X, u));
  GeneratedEvaluate(run->p, u, g, NULL);
  for (int i = 0; i < run->p->n; i++) g[i] *= run->p->R[i];
  PetscCall(SmallSet(F, g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec X, PETSC_UNUSED Mat A, Mat P, void *context)
{
  Run             *run = context;
  const Generated *p   = run->p;
  PetscReal        u[GENERATED_MOST], g[GENERATED_MOST], J[GENERATED_MOST * GENERATED_MOST];
  PetscInt         first, end, columns[GENERATED_MOST];

  PetscFunctionBeginUser;
  PetscCall(Natural(run, X, u));
  GeneratedEvaluate(p, u, g, J);
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscInt count = 0;

    for (int j = 0; j < p->n; j++) {
      columns[count] = j;
      if (run->pattern[i * p->n + j]) g[count++] = p->R[i] * J[i * p->n + j] * p->S[j];
    }
    PetscCall(MatSetValues(P, 1, &i, count, columns, g, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FindPattern(Run *run)
{
  const Generated *p = run->p;

  for (int i = 0; i < p->n; i++) run->pattern[i * p->n + i] = 1;
  for (int k = 0; k < p->entries; k++) run->pattern[p->K[k].i * p->n + p->K[k].j] = 1;
  for (const GeneratedTerm *t = p->term; t < p->term + p->terms; t++)
    for (int k = 0; k < t->count * t->count; k++) run->pattern[t->at[k / t->count] * p->n + t->at[k % t->count]] = 1;
}

static PetscErrorCode SetScaled(const Generated *p, const PetscReal u[], Vec x)
{
  PetscReal values[GENERATED_MOST];

  PetscFunctionBeginUser;
  for (int i = 0; i < p->n; i++) values[i] = PetscClipInterval(u[i] / p->S[i], PETSC_NINFINITY, PETSC_INFINITY);
  PetscCall(SmallSet(x, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* vmnpm keeps its own linear solver. A Krylov method that has not converged in 300 steps will not on 81 unknowns. */
static PetscErrorCode Configure(const Generated *p, int solver, SNES snes)
{
  const char     *linear = solver == VMNPM && strcmp(p->linear, "mf") != 0 ? "ilu" : p->linear;
  const char     *stock  = p->bounded ? SNESVINEWTONRSLS : SNESNEWTONLS, *lu;
  const PetscBool alone  = (PetscBool)!strcmp(linear, "preonly");
  PetscMPIInt     size;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  lu = size > 1 ? "-pc_type redundant" : "-pc_type lu";
  PetscCall(TestOptions("-snes_type %s -snes_max_it 200 -snes_max_funcs %d -ksp_max_it 300 %s %s %s",
                        solver ? NAMES[solver] : stock, solver > NEWTON ? 5000 : 100000,
                        !strcmp(linear, "mf") ? "-snes_mf" : "", alone ? "-ksp_type preonly" : "",
                        alone || !strcmp(linear, "lu") ? lu : ""));
  if (!strcmp(linear, "pivoting")) PetscCall(TestUseLU(snes));
  PetscCall(SNESSetFromOptions(snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Reductions(void)
{
#if defined(PETSC_USE_LOG)
  return petsc_allreduce_ct;
#else
  return 0;
#endif
}

static PetscErrorCode Solve(const Generated *p, int solver, Run *run)
{
  PetscReal u[GENERATED_MOST];
  SNES      snes;
  Mat       J;
  Vec       x, f, lower, upper;

  PetscFunctionBeginUser;
  *run = (Run){.p = p, .unguarded = (PetscBool)(solver == MULT && !strcmp(p->linear, "mf"))};
  FindPattern(run);
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, p->n, p->n, p->n, NULL, p->n, NULL, &J));
  PetscCall(MatCreateVecs(J, &x, &f));
  PetscCall(MatCreateVecs(J, &lower, &upper));
  PetscCall(SetScaled(p, p->start, x));
  PetscCall(SetScaled(p, p->lower, lower));
  PetscCall(SetScaled(p, p->upper, upper));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetFunction(snes, f, Function, run));
  if (strcmp(p->linear, "mf") != 0) PetscCall(SNESSetJacobian(snes, J, J, Jacobian, run));
  PetscCall(Configure(p, solver, snes));
  if (p->bounded) PetscCall(SNESVISetVariableBounds(snes, lower, upper));
  run->reductions = -Reductions();
  run->raised     = SNESSolve(snes, NULL, x) ? PETSC_TRUE : PETSC_FALSE;
  run->reductions += Reductions();
  PetscCall(SNESGetConvergedReason(snes, &run->reason));
  PetscCall(SNESGetIterationNumber(snes, &run->its));
  if (solver) PetscCall(SNESProxGetVerdict(snes, &run->verdict, NULL, NULL));
  PetscCall(Natural(run, x, u));
  run->error  = GeneratedError(p, u);
  run->solved = (PetscBool)(run->reason > 0 && run->error <= GOOD);
  PetscCall(SNESDestroy(&snes));
  PetscCall(MatDestroy(&J));
  for (Vec **v = (Vec *[]){&x, &f, &lower, &upper, NULL}; *v; v++) PetscCall(VecDestroy(*v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every problem is continuous, and has a solution. */
static const char *Fault(const Run *run)
{
  if (run->raised) return "error";
  if (run->outside && !run->unguarded) return "outside the bounds";
  if (run->reason > 0 && run->error > BAD) return "false success";
  if (run->verdict == SNES_PROX_VERDICT_JUMP ||
      (run->verdict && run->verdict != SNES_PROX_VERDICT_STALLED_FIELD && run->p->monotone))
    return "false verdict";
  return NULL;
}

/* PETSc's solver for bounds needs entries, as does vmnpm, which takes no bounds. */
static PetscBool Applies(const Generated *p, int solver)
{
  const PetscBool differenced = (PetscBool)(strcmp(p->linear, "mf") == 0);

  if (solver == VMNPM) return (PetscBool)(!p->bounded && !differenced);
  return (PetscBool)(solver != STOCK || !p->bounded || !differenced);
}

typedef struct {
  int       runs, solved, rough, faults, lost, both;
  PetscReal logarithms, values; /* of the steps and the values of F over the stock solver's, where both solve */
} Tally;

static PetscErrorCode Count(int solver, const Run *run, const Run *stock, PetscBool list, Tally *tally)
{
  const Generated *p     = run->p;
  const char      *fault = Fault(run);
  const PetscBool  lost  = (PetscBool)(stock->solved && run->reason < 0);

  PetscFunctionBeginUser;
  tally->runs++;
  tally->solved += run->solved;
  tally->rough += run->reason > 0 && !run->solved && !fault;
  tally->faults += fault != NULL;
  tally->lost += lost;
  if (run->solved && stock->solved && run->its && stock->its) {
    tally->both++;
    tally->logarithms += log((PetscReal)run->its / stock->its);
    tally->values += log((PetscReal)run->values / stock->values);
  }
  if (solver && (fault || (list && solver == NEWTON && !run->solved)))
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s %s: seed %d %s n=%d %s%s units=%s far=%g %s: %s %s in %d, error %.0e\n",
                          NAMES[solver],
                          fault  ? fault
                          : lost ? "lost"
                                 : "failed",
                          (int)p->seed, p->family, p->n, p->bounded ? "bounds" : "free", p->kinked ? " kinks" : "",
                          p->units, (double)p->far, p->linear, SNESConvergedReasons[run->reason],
                          SNESProxVerdicts[run->verdict], (int)run->its, (double)run->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoFalseClaim(void)
{
  static Generated p;
  static Run       stock, run;
  Tally            tally[SOLVERS] = {{0}};
  PetscReal reductions[2][2]      = {{0}}; /* of proxnewton's direct solves, and their steps; without and with bounds */
  PetscInt  first = 0, count = 100;
  PetscBool list         = PETSC_FALSE;
  char      solvers[128] = "";

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-count", &count, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-list", &list, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-solvers", solvers, sizeof(solvers), NULL));
  for (PetscInt seed = first; seed < first + count; seed++) {
    GeneratedDraw(seed, &p);
    stock.solved = PETSC_FALSE;
    for (int k = 0; k < SOLVERS; k++) {
      if (!Applies(&p, k) || (solvers[0] && !strstr(solvers, NAMES[k]))) continue;
      PetscCall(Solve(&p, k, k ? &run : &stock));
      PetscCall(Count(k, k ? &run : &stock, &stock, list, &tally[k]));
      if (k != NEWTON || !run.solved || strcmp(p.linear, "preonly") != 0) continue;
      reductions[p.bounded][0] += run.reductions;
      reductions[p.bounded][1] += run.its;
    }
  }
  for (const Tally *t = tally; t < tally + SOLVERS; t++)
    if (t->runs)
      PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                            "%-10s %5d runs, %5d solved, %d rough, %d faults, %d lost; steps x%.2f, values x%.2f\n",
                            NAMES[t - tally], t->runs, t->solved, t->rough, t->faults, t->lost,
                            exp(t->logarithms / PetscMax(t->both, 1)), exp(t->values / PetscMax(t->both, 1))));
  if (reductions[0][0] > 0)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "proxnewton's reductions a step: %.1f, and %.1f with bounds\n",
                          reductions[0][0] / reductions[0][1], reductions[1][0] / PetscMax(reductions[1][1], 1)));
  for (int k = NEWTON; k < SOLVERS; k++) Expect(!tally[k].faults, "%s has %d faults", NAMES[k], tally[k].faults);
  Expect(tally[NEWTON].solved >= LEAST_SOLVED * tally[NEWTON].runs && tally[NEWTON].lost <= ceil(MOST_LOST * count),
         "proxnewton solves %d of %d, and loses %d", tally[NEWTON].solved, tally[NEWTON].runs, tally[NEWTON].lost);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Seeds that have shown a fault. Each needs no more than an honest outcome, or else a solution. */
static PetscErrorCode PastFaults(void)
{
  static const struct {
    int       solver, seed;
    PetscBool solved;
  } cases[] = {
      {VMNPM, 2394, PETSC_TRUE},     /* one long step, with a penalty that hides the residual */
      {VMNPM, 9955, PETSC_FALSE},    /* far along a null space, where Newton's step is short and rounding large */
      {VMNPM, 17266, PETSC_FALSE},   /* a residual of 1e134 that is rounding error */
      {NEWTON, 51673, PETSC_TRUE},   /* a preconditioner that returns zero */
      {NEWTON, 207804, PETSC_FALSE}, /* slow barrier steps far along a null space */
      {NEWTON, 51927, PETSC_TRUE},   /* only the stock solver's damped steps serve */
      {NEWTON, 412448, PETSC_FALSE}, /* a smooth step that looks like a jump at 1e98 */
      {NEWTON, 413934, PETSC_FALSE}, /* from zero to 1e15, with a larger residual */
      {NEWTON, 414798, PETSC_FALSE}, /* Newton's step is short beside a point that has grown */
      {NEWTON, 502525, PETSC_FALSE}, /* a residual as large as its change along the point */
      {NEWTON, 500680, PETSC_TRUE},  /* the foot of a squared ramp, which the norm no longer shows */
      {MULT, 407114, PETSC_FALSE},   /* the terms of a Jacobian from far away */
      {MULT, 407260, PETSC_FALSE},   /* a huge unknown that only a bound's reaction notices */
      {MULT, 300777, PETSC_FALSE},   /* far along a null space, while the residual falls */
      {MULT, 303556, PETSC_FALSE},   /* the same, where it is rounding error */
      {MULT, 303629, PETSC_FALSE},   /* a huge reaction at one bound */
  };
  static Generated p;
  static Run       run;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(cases); k++) {
    GeneratedDraw(cases[k].seed, &p);
    PetscCall(Solve(&p, cases[k].solver, &run));
    Expect(!Fault(&run) && (run.solved || !cases[k].solved), "Seed %d: %s with the error %g", cases[k].seed,
           SNESConvergedReasons[run.reason], (double)run.error);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(NoFalseClaim), TEST(PastFaults))
