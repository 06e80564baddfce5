#include "solvers/proxmult/ips.h"
#include "constrained/kkt/kkt.h"
#include "constrained/optimality/certificate.h"
#include "constrained/optimality/residuals.h"
#include "core/bounds/bounds.h"
#include "core/protocol/nested.h"
#include "proximal/accuracy/rules.h"
#include "solvers/proxmult/noroot.h"

/* c grows after each subproblem that was solved, and falls after one that failed. From LARGEST_C on, the
   multipliers keep less than half of their digits; MOST_TRIES span the range from there to 1. */
static const PetscReal GROWTH = 5, LARGEST_C = 1e8;
enum { MOST_TRIES = 12 };

/* The inner SNES is stopped after MOST_STAGNANT steps that do not halve its residual, if that is mere rounding or
   they change only the last digits of x. Its linear solves gain at least a digit. */
static const PetscReal LAST_DIGITS = 1e-12, LOOSEST_SOLVE = 0.1;
enum { MOST_STAGNANT = 3 };

/* The theory needs c > 2 rho. */
static const PetscReal RHO_FACTOR = 4;

typedef struct {
  ProxProblem  *problem;
  SNES          inner;
  ProxCondensed newton;
  ProxRule      rule;
  ProxTrial     trial;
  Vec           x;                  /* the inner SNES's */
  PetscReal    *centre, *centres;   /* x_n; and stacked, the multipliers' centres */
  PetscReal    *s;                  /* the extragradient step of x, and then of the multipliers of C */
  PetscReal     first_c, largest_c; /* a larger c has met rounding */
  PetscReal     least;              /* the inner residual's least norm */
  PetscInt      stagnant;           /* inner steps since */
  PetscBool     valid;
  PetscInt      bounded; /* n if the inner SNES keeps x within its bounds; 0 if they are further constraints */
} IPS;

/* p = C(x) + y_n / c, at which the resolvent of T / c is taken. */
static PetscErrorCode LoadArgument(const IPS *ips, Vec p)
{
  const ProxProblem *problem = ips->problem;

  PetscFunctionBegin;
  PetscCall(ProxLoad(problem->value + problem->n, problem->cwork[1]));
  PetscCall(ProxLoad(ips->centres + problem->n, p));
  PetscCall(VecAYPX(p, 1 / ips->trial.c, problem->cwork[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates the problem at x, with the multipliers c (p - resolvent(p)). */
static PetscErrorCode Evaluate(IPS *ips, Vec x)
{
  ProxProblem    *problem = ips->problem;
  const PetscReal c       = ips->trial.c;
  Vec            *work    = problem->cwork;

  PetscFunctionBegin;
  PetscCall(VecCopy(x, problem->prox->snes->vec_sol));
  PetscCall(ProxProblemEvaluate(problem, &ips->valid));
  if (!ips->valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArrayzero(problem->dual, ips->bounded));
  for (PetscInt i = ips->bounded; i < problem->n + problem->m; i++)
    problem->dual[i] = PetscMax(ips->centres[i] + c * (problem->value[i] - problem->upper[i]), 0) +
                       PetscMin(ips->centres[i] + c * (problem->value[i] - problem->lower[i]), 0);
  if (!problem->box) {
    PetscCall(LoadArgument(ips, work[0]));
    PetscCall(ProxOperatorResolvent(problem->given->T, 1 / c, work[0], work[1]));
    PetscCall(VecAXPY(work[0], -1, work[1]));
    PetscCall(VecScale(work[0], c));
    PetscCall(ProxStore(work[0], problem->dual + problem->n));
  }
  PetscCall(ProxProblemResidual(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(SNES inner, Vec x, Vec G, void *context)
{
  IPS *ips = context;

  PetscFunctionBegin;
  PetscCall(Evaluate(ips, x));
  if (!ips->valid) {
    PetscCall(SNESSetFunctionDomainError(inner));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ProxLoad(ips->centre, G));
  PetscCall(VecAYPX(G, -1, x));
  PetscCall(VecAYPX(G, 1 / ips->trial.c, ips->problem->r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* T_n' = c (I - D), with D the derivative of the resolvent. */
static PetscErrorCode WeighOperator(IPS *ips)
{
  ProxProblem   *problem = ips->problem;
  ProxCondensed *newton  = &ips->newton;
  Mat            D;
  Vec            d;

  PetscFunctionBegin;
  PetscCall(LoadArgument(ips, problem->cwork[0]));
  PetscCall(ProxOperatorCreateDerivative(problem->given->T, 1 / ips->trial.c, problem->cwork[0], &D));
  PetscCall(MatDestroy(&newton->U));
  PetscCall(MatDestroy(&newton->S));
  PetscCall(ProxOperatorDerivativeGetParts(D, &d, &newton->U, &newton->S));
  PetscCall(PetscObjectReference((PetscObject)newton->U));
  PetscCall(PetscObjectReference((PetscObject)newton->S));
  PetscCall(VecSet(newton->w, ips->trial.c));
  PetscCall(VecAXPY(newton->w, -ips->trial.c, d));
  newton->factor = -ips->trial.c;
  PetscCall(MatDestroy(&D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(SNES inner, Vec x, PETSC_UNUSED Mat J, Mat P, void *context)
{
  IPS            *ips     = context;
  ProxProblem    *problem = ips->problem;
  const PetscReal c       = ips->trial.c;

  PetscFunctionBegin;
  PetscCall(Evaluate(ips, x));
  if (ips->valid) PetscCall(ProxProblemLinearize(problem, &ips->valid));
  if (!ips->valid) {
    PetscCall(SNESSetJacobianDomainError(inner));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt i = 0; i < problem->n + problem->m; i++)
    ips->s[i] = (problem->dual[i] != 0 || (i >= ips->bounded && ProxIsEquality(problem, i)) ? c : 0) +
                (i < problem->n ? 1 / c : 0);
  PetscCall(ProxLoad(ips->s, ips->newton.d));
  PetscCall(problem->box ? ProxLoad(ips->s + problem->n, ips->newton.w) : WeighOperator(ips));
  PetscCall(ProxCondensedUpdate(&ips->newton, &P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bound that holds x takes up the part of G that presses on it. */
static PetscErrorCode AddBoundMultipliers(IPS *ips)
{
  ProxProblem *problem = ips->problem;
  PetscScalar *r;

  PetscFunctionBegin;
  PetscCall(VecGetArray(problem->r, &r));
  for (PetscInt i = 0; i < ips->bounded; i++) {
    const PetscReal x = problem->value[i], g = r[i] + (x - ips->centre[i]) / ips->trial.c;

    problem->dual[i] = x == ProxOpposed(problem, i, -g) ? -g : 0;
    r[i] += problem->dual[i];
  }
  PetscCall(VecRestoreArray(problem->r, &r));
  PetscCall(ProxLoad(problem->dual, problem->given->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies the rule at x. Only the part of the step that belongs to x has an error. */
static PetscErrorCode Judge(IPS *ips, Vec x)
{
  enum { STEP, VALUE, ERROR, GAP, SUMS };
  ProxProblem  *problem    = ips->problem;
  SNESProxStep *step       = &problem->prox->step;
  PetscReal     sums[SUMS] = {0};

  PetscFunctionBegin;
  step->move = SNES_PROX_MOVE_NONE;
  PetscCall(Evaluate(ips, x));
  if (!ips->valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AddBoundMultipliers(ips));
  PetscCall(ProxStore(problem->r, ips->s));
  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    const PetscReal change = i < ips->bounded ? 0 : problem->dual[i] - ips->centres[i],
                    d      = i < problem->n ? problem->value[i] - ips->centre[i] : 0;
    const PetscReal s      = i < problem->n ? -ips->trial.c * ips->s[i] : 0;

    ips->s[i] = i < problem->n ? s : change;
    sums[STEP] += change * change + d * d;
    sums[VALUE] += change * change + s * s;
    sums[GAP] += change * change + s * d;
    sums[ERROR] += PetscSqr(d - s);
  }
  PetscCall(ProxReduce(problem, MPIU_SUM, SUMS, sums));
  ips->trial = (ProxTrial){
      .c = ips->trial.c, .step2 = sums[STEP], .value2 = sums[VALUE], .error2 = sums[ERROR], .gap = sums[GAP]};
  step->move = ProxRuleJudge(&ips->rule, &ips->trial, &step->error);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the error is no more than c times the rounding of G, which has c times that of C in it. */
static PetscErrorCode AtRounding(IPS *ips, PetscBool *at)
{
  Vec      *work = ips->problem->xwork;
  PetscReal terms;

  PetscFunctionBegin;
  *at = PETSC_FALSE;
  if (!ips->valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(ips->x, work[0]));
  PetscCall(ProxTerms(ips->newton.shell, PETSC_FALSE, work[0], work[1]));
  PetscCall(VecNorm(work[1], NORM_2, &terms));
  *at = PetscSqrtReal(ips->trial.error2) <= PROX_ROUNDING * ips->trial.c * terms ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Converged(SNES inner, PetscInt it, PetscReal xnorm, PetscReal ynorm, PetscReal gnorm,
                                SNESConvergedReason *reason, void *context)
{
  IPS          *ips  = context;
  SNESProxStep *step = &ips->problem->prox->step;
  PetscBool     late = PETSC_FALSE, stagnates = (PetscBool)(it && gnorm > ips->least / 2);

  PetscFunctionBegin;
  PetscCall(Judge(ips, inner->vec_sol));
  PetscCall(ProxProblemOutOfTime(ips->problem, &late));
  if (stagnates && ynorm > LAST_DIGITS * xnorm) PetscCall(AtRounding(ips, &stagnates));
  ips->stagnant = stagnates ? ips->stagnant + 1 : 0;
  ips->least    = it ? PetscMin(ips->least, gnorm) : gnorm;
  if (it && step->move) *reason = SNES_CONVERGED_FNORM_RELATIVE;
  else
    *reason =
        late || !ips->valid || ips->stagnant >= MOST_STAGNANT ? SNES_DIVERGED_LOCAL_MIN : SNES_CONVERGED_ITERATING;
  inner->ttol = step->error > 0 ? gnorm * PetscMin(ips->rule.level / step->error, LOOSEST_SOLVE)
                                : 0; /* for the Krylov tolerance */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal LeastC(const IPS *ips)
{
  return PetscMax(RHO_FACTOR * ips->rule.rho, 1 / LARGEST_C);
}

/* Solves subproblems, with a smaller c each time if that is ours to choose, until a point passes or is as exact as
   rounding lets it be. */
static PetscErrorCode FindPoint(IPS *ips)
{
  ProxProblem  *problem = ips->problem;
  SNES          snes    = problem->prox->snes;
  SNESProxStep *step    = &problem->prox->step;
  PetscBool     exact = PETSC_FALSE, late = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(VecCopy(snes->vec_sol, snes->work[2]));
  while (!step->move && !late && step->tries < MOST_TRIES) {
    if (step->tries++ && !ProxCIsGiven(problem->prox)) ips->trial.c = PetscMax(ips->trial.c / GROWTH, LeastC(ips));
    if (step->tries == 1 || !ips->valid) PetscCall(VecCopy(snes->work[2], ips->x));
    PetscCall(SNESSolve(ips->inner, NULL, ips->x));
    step->inner += ips->inner->iter;
    snes->linear_its += ips->inner->linear_its;
    PetscCall(Judge(ips, ips->x));
    if (!step->move) PetscCall(AtRounding(ips, &exact));
    if (exact) step->move = SNES_PROX_MOVE_POINT;
    PetscCall(ProxProblemOutOfTime(problem, &late));
  }
  if (exact) ips->largest_c = PetscMax(ips->trial.c / GROWTH, LeastC(ips));
  step->c   = ips->trial.c;
  step->rho = ips->rule.rho;
  PetscCall(VecWAXPY(snes->vec_sol_update, -1, snes->work[2], snes->vec_sol));
  if (!ips->valid || (!step->move && !late)) snes->reason = SNES_DIVERGED_INNER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MoveCentre(IPS *ips)
{
  const ProxProblem *problem = ips->problem;
  const SNESProxMove move    = problem->prox->step.move;
  const PetscReal    factor  = ProxTrialCorrection(problem->prox, &ips->trial, move);

  for (PetscInt i = 0; i < problem->n + problem->m; i++) {
    ips->centres[i] += factor * (problem->dual[i] - ips->centres[i]);
    if (i < problem->n)
      ips->centre[i] = move == SNES_PROX_MOVE_POINT ? problem->value[i] : ips->centre[i] + factor * ips->s[i];
  }
}

/* The inner solve's last Jacobian may be from far away, so a success is confirmed with a new one. */
static PetscErrorCode Measure(ProxProblem *problem)
{
  PetscBool valid = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ProxProblemMeasure(problem));
  if (problem->excess <= 1 && !problem->given->quadratic) PetscCall(ProxProblemLinearize(problem, &valid));
  if (valid) PetscCall(ProxProblemMeasure(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(IPS *ips, PetscBool *ray)
{
  ProxProblem *problem = ips->problem;
  Prox         prox    = problem->prox;
  SNES         snes    = prox->snes;
  ProxNoRoot   watch;

  PetscFunctionBegin;
  PetscCall(ProxNoRootBegin(problem, &watch));
  while (!snes->reason && !*ray) {
    prox->step = (SNESProxStep){.error = -1, .length = 1};
    PetscTryTypeMethod(snes, update, snes->iter);
    ips->trial.c = ProxChooseC(prox, ips->trial.c, &ips->first_c);
    PetscCall(FindPoint(ips));
    if (!snes->reason) PetscCall(Measure(problem));
    if (!snes->reason) PetscCall(ProxProblemPublish(problem, snes->iter + 1));
    if (!snes->reason && problem->primal_excess > 1) PetscCall(ProxTryInfeasible(problem, ips->s + problem->n));
    if (!snes->reason) PetscCall(ProxTryRay(problem, ips->s, ray));
    if (!snes->reason) PetscCall(ProxNoRootWatch(problem, &watch));
    if (!snes->reason) MoveCentre(ips);
    if (!ProxCIsGiven(prox)) ips->trial.c = PetscMin(GROWTH * ips->trial.c, ips->largest_c);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a quadratic F is known to be defined outside the bounds. Other inner types do not keep to them. */
static PetscErrorCode HandOverBounds(IPS *ips)
{
  ProxProblem *problem = ips->problem;
  Vec          lower, upper;
  PetscBool    able;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ips->inner, SNESPROXNEWTON, &able));
  if (!able || problem->given->quadratic) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxBoundsGet(problem->prox->snes, &lower, &upper));
  if (lower) PetscCall(SNESVISetVariableBounds(ips->inner, lower, upper));
  ips->bounded = lower ? problem->n : 0;
  PetscCall(VecDestroy(&lower));
  PetscCall(VecDestroy(&upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUpInner(IPS *ips, ProxDefaults *defaults)
{
  ProxProblem *problem = ips->problem;
  Vec          G;
  Mat          P;
  PetscBool    entries, exact;

  PetscFunctionBegin;
  PetscCall(ProxProblemIsAssembled(problem, &exact));
  PetscCall(ProxProblemHasEntries(problem, &entries));
  PetscCall(ProxDefaultsChoose(problem->prox, defaults, entries, PETSC_FALSE,
                               problem->given->quadratic && !problem->given->function ? PETSC_TRUE : PETSC_FALSE));
  PetscCall(ProxCondensedCreate(problem, &ips->newton));
  PetscCall(ProxCondensedUpdate(&ips->newton, &P));
  PetscCall(ProxKSPSetOperators(problem->prox->snes->ksp, P, P, PETSC_FALSE));
  PetscCall(ProxKSPChooseFactor(problem->prox->snes->ksp, defaults, P, problem->n, PETSC_FALSE));
  PetscCall(VecDuplicate(problem->r, &ips->x));
  PetscCall(VecDuplicate(problem->r, &G));
  PetscCall(ProxNestedAttach(problem->prox->snes, &ips->inner));
  PetscCall(SNESSetFunction(ips->inner, G, Function, ips));
  PetscCall(SNESSetJacobian(ips->inner, exact && problem->box && !ips->newton.diagonal ? P : ips->newton.shell, P,
                            Jacobian, ips));
  PetscCall(SNESSetConvergenceTest(ips->inner, Converged, ips, NULL));
  PetscCall(HandOverBounds(ips));
  PetscCall(SNESSetSolution(ips->inner, ips->x));
  PetscCall(ProxNestedSetUp(ips->inner));
  PetscCall(VecDestroy(&G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxIPSSolve(ProxProblem *problem, ProxDefaults *defaults, SNES inner, ProxOutcome *outcome)
{
  Prox         prox = problem->prox;
  const size_t size = (size_t)problem->n + problem->m;
  IPS          ips  = {.problem = problem, .inner = inner};
  PetscBool    ray  = PETSC_FALSE;

  PetscFunctionBegin;
  ips.rule = (ProxRule){prox->criterion ? prox->criterion : SNES_PROX_CRITERION_HYPO_STEP, prox->sigma, prox->tau, 0};
  PetscCall(SNESProxGetRho(prox->snes, &ips.rule.rho));
  ips.trial.c   = PetscMax(1, LeastC(&ips));
  ips.largest_c = PetscMax(LARGEST_C, ips.trial.c);
  PetscCall(PetscMalloc3(problem->n + 1, &ips.centre, size + 1, &ips.centres, size + 1, &ips.s));
  for (size_t i = 0; i < size; i++) problem->scale[i] = 1;
  PetscCall(PetscArraycpy(ips.centre, problem->value, problem->n));
  PetscCall(PetscArraycpy(ips.centres, problem->dual, size));
  PetscCall(SetUpInner(&ips, defaults));
  PetscCall(Iterate(&ips, &ray));
  PetscCall(ProxNestedReset(inner));
  PetscCall(ProxCondensedDestroy(&ips.newton));
  PetscCall(VecDestroy(&ips.x));
  PetscCall(PetscFree3(ips.centre, ips.centres, ips.s));
  *outcome = ray ? PROX_RAY : PROX_ENDED;
  PetscFunctionReturn(PETSC_SUCCESS);
}
