/* proxnewton on the hard families: that it converges, how fast, and the inequality behind its guarantee. */
#include "families.h"
#include "small.h"
#include "core/protocol/protocol.h"
#include "solvers/proxnewton/newton.h"

enum { MOST = 200 };

typedef struct {
  PetscInt  its;
  PetscReal history[MOST + 1];
} Run;

/* Expects a root, and the planted one if there is no other. */
static PetscErrorCode Solve(Problem *p, int start, Run *run)
{
  SNES                snes;
  Vec                 z;
  PetscReal           tolerance, residual;
  SNESConvergedReason reason;

  PetscFunctionBeginUser;
  PetscCall(ProblemCreateSNES(p, &snes));
  PetscCall(ProblemTolerance(p, &tolerance));
  PetscCall(SNESSetType(snes, SNESPROXNEWTON));
  PetscCall(SNESSetTolerances(snes, tolerance, 0, 0, MOST, PETSC_DEFAULT));
  PetscCall(SNESSetConvergenceHistory(snes, run->history, NULL, MOST + 1, PETSC_TRUE));
  PetscCall(TestUseLU(snes));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(VecDuplicate(p->root, &z));
  PetscCall(ProblemStart(p, start, z));
  PetscCall(SNESSolve(snes, NULL, z));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &run->its));
  PetscCall(ProblemResidual(p, z, &residual));
  Expect(reason > 0 && residual <= tolerance, "%s from start %d: %s, residual %g", p->family.name, start,
         SNESConvergedReasons[reason], residual);
  PetscCall(VecScale(z, 1 / p->length));
  if (!p->family.many_roots && p->family.decades == 0 && !(p->family.f.shape == POWER || p->family.g.shape == RAMP))
    PetscCall(ExpectNear(z, p->root, 1e-3, p->family.name));
  PetscCall(VecDestroy(&z));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryFamily(void)
{
  PetscMPIInt size;
  Problem     p;
  Run         run;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (PetscInt k = 0; k < FamilyCount; k += size * size) {
    /* Its Newton systems need an LU that pivots. */
    if (!PetscDefined(HAVE_SUITESPARSE) && strcmp(Families[k].name, "skew_clip") == 0) continue;
    for (int start = 0; start < 3; start++) {
      PetscCall(ProblemCreate(PETSC_COMM_WORLD, &Families[k], 9 + start, k + start, &p));
      PetscCall(Solve(&p, start, &run));
      PetscCall(ProblemDestroy(&p));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LinearInOneStep(void)
{
  Problem p;
  Run     run;

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, FindFamily(k ? "neumann" : "poisson"), 20, 0, &p));
    PetscCall(Solve(&p, 0, &run));
    Expect(run.its == 1, "%s took %" PetscInt_FMT, p.family.name, run.its);
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Superlinear(void)
{
  const char *names[] = {"boltzmann", "limited_flux", "skew_arctan"};
  Problem     p;
  Run         run;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < 2 * PETSC_STATIC_ARRAY_LENGTH(names); k++) {
    PetscCall(TestOptions("%s", k % 2 ? "-ksp_type gmres -pc_type jacobi -ksp_gmres_restart 100" : ""));
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, FindFamily(names[k / 2]), 7, 1, &p));
    PetscCall(Solve(&p, 2, &run));
    Expect(run.history[run.its] < 1e-4 * run.history[run.its - 3], "%s: the last three steps gained only %g",
           names[k / 2], run.history[run.its - 3] / run.history[run.its]);
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Powers of two change no rounding, so the steps must be the same ones. */
static PetscErrorCode Units(void)
{
  const char *names[] = {"thickening", "wind_limited", "neumann_arctan", "huber"};
  Problem     p;
  Run         plain, scaled;

  PetscFunctionBeginUser;
  /* UMFPACK's own scaling of the rows rounds differently for very large and very small ones. */
  PetscCall(TestOptions("-mat_umfpack_scale NONE -redundant_mat_umfpack_scale NONE"));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names); k++) {
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, FindFamily(names[k]), 7, 2, &p));
    PetscCall(Solve(&p, 2, &plain));
    for (int sign = -1; sign <= 1; sign += 2) {
      p.unit   = ldexp(1, 60 * sign);
      p.length = ldexp(1, -30 * sign);
      PetscCall(Solve(&p, 2, &scaled));
      Expect(scaled.its == plain.its && fabs(scaled.history[3] / p.unit / plain.history[3] - 1) < 1e-6,
             "%s: %" PetscInt_FMT " steps became %" PetscInt_FMT, names[k], plain.its, scaled.its);
    }
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Variants(void)
{
  const char *variants[] = {"-snes_prox_metric diagonal", "-snes_prox_c 10", "-snes_prox_c 1e-3 -snes_prox_c_growth 2",
                            "-snes_prox_c 10 -snes_prox_criterion hybrid -snes_prox_tau 1.5"};
  const char *names[]    = {"thinning", "skew_arctan"};
  Problem     p;
  Run         run;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < 2 * PETSC_STATIC_ARRAY_LENGTH(variants); k++) {
    PetscCall(TestOptions("%s", variants[k / 2]));
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, FindFamily(names[k % 2]), 5, 3, &p));
    PetscCall(Solve(&p, 2, &run));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a matrix that is nearly skew, ILU meets zero pivots or is unstable until mu has grown. The number of steps then
   depends on rounding, between 50 and 300, so only the root is asked for. */
static PetscErrorCode WeakPreconditioner(void)
{
  const char *names[] = {"skew_ramp", "skew_dead_zone", "skew_seventh"};
  Problem     p;
  Run         run;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < 2 * PETSC_STATIC_ARRAY_LENGTH(names); k++) {
    PetscCall(TestOptions("-snes_max_it 1000 -ksp_type gmres -ksp_max_it 300 -pc_type %s",
                          k % 2 ? "bjacobi" : "ilu -pc_factor_mat_solver_type petsc"));
    PetscCall(ProblemCreate(PETSC_COMM_WORLD, FindFamily(names[k / 2]), 9, 0, &p));
    PetscCall(Solve(&p, 0, &run));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const Problem *p;
  Vec            difference;
  PetscReal      last; /* the centre's distance from the root */
  PetscInt       moves;
} Centres;

/* A reference value that cannot be beaten forces safeguarded steps. The centre must never move away from a root. */
static PetscErrorCode WatchCentre(SNES snes, PetscInt it, PETSC_UNUSED PetscReal norm, void *context)
{
  ProxNewton *pn      = snes->data;
  Centres    *centres = context;
  PetscReal   distance;

  PetscFunctionBeginUser;
  pn->stage    = PROX_STAGE_LAST;
  pn->watchdog = (ProxWatchdog){0, 1000};
  if (!it || !pn->centred) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecWAXPY(centres->difference, -1, centres->p->root, pn->centre));
  PetscCall(VecNorm(centres->difference, NORM_2, &distance));
  Expect(distance <= centres->last * (1 + 1e-9), "%s: the centre went from %g to %g of the root",
         centres->p->family.name, centres->last, distance);
  centres->last = distance;
  centres->moves += pn->prox->step.move != SNES_PROX_MOVE_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Guarantee(void)
{
  const char *names[] = {"logistic", "skew_tanh", "low_rank_skew", "limited_flux", "skew_clip"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names); k++) {
    Problem p;
    SNES    snes;
    Vec     z;
    Centres centres = {&p, .last = PETSC_INFINITY};

    PetscCall(ProblemCreate(PETSC_COMM_WORLD, FindFamily(names[k]), 4, (PetscInt)k, &p));
    PetscCall(ProblemCreateSNES(&p, &snes));
    PetscCall(SNESSetType(snes, SNESPROXNEWTON));
    PetscCall(SNESSetTolerances(snes, 1e-9, 0, 0, 2000, PETSC_DEFAULT));
    PetscCall(TestUseLU(snes));
    PetscCall(SNESSetFromOptions(snes));
    PetscCall(VecDuplicate(p.root, &z));
    PetscCall(VecDuplicate(p.root, &centres.difference));
    PetscCall(ProblemStart(&p, 1, z));
    PetscCall(SNESProxSetMetric(snes, SNES_PROX_METRIC_IDENTITY));
    PetscCall(SNESMonitorSet(snes, WatchCentre, &centres, NULL));
    PetscCall(SNESSolve(snes, NULL, z));
    Expect(snes->reason > 0 && centres.moves, "%s: %s after %" PetscInt_FMT " corrections", p.family.name,
           SNESConvergedReasons[snes->reason], centres.moves);
    PetscCall(VecDestroy(&centres.difference));
    PetscCall(VecDestroy(&z));
    PetscCall(SNESDestroy(&snes));
    PetscCall(ProblemDestroy(&p));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(EveryFamily), TEST(LinearInOneStep), TEST(Superlinear), TEST(Units), TEST(Variants),
          TEST(WeakPreconditioner), TEST(Guarantee))
