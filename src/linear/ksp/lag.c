#include "linear/ksp/lag.h"
#include "linear/ksp/cost.h"
#include "linear/ksp/hooks.h"
#include "linear/ksp/overdue.h"
#include "linear/ksp/watch.h"
#include "support/objects.h"
#include "support/rows.h"

#include <petsc/private/pcimpl.h>

/* A set-up that costs fewer iterations than the first is not worth saving. A solve that takes the second multiple of
   that cost has little to gain, and much to lose if it is abandoned. */
static const PetscReal LEAST_COST = 3, LONG_SOLVE = 3;

enum { MOST_FAILURES = 6 }; /* each doubles the pause */

static const char KEY[] = "proxsnes_lag";

/* Of something that can be kept. All costs are in Krylov iterations. */
typedef struct {
  PetscReal setup_cost; /* 0 until it is known */
  PetscBool usable;     /* the solve after its set-up converged, and it has not had its time */
  PetscBool exact;      /* that solve took one iteration */
  PetscReal rate;       /* or else so many gained a factor of e */
  PetscReal extra_its;  /* that its age has cost */
  PetscInt  solves;     /* that it has served */
  PetscInt  pause;      /* solves until the next attempt */
  PetscInt  failures;   /* attempts in a row */
} Account;

typedef struct {
  Account          whole, coarsening;
  PetscObjectId    mat;             /* for which the whole was set up */
  PetscObjectState values, pattern; /* that matrix's states then */
  PetscObjectState updated;         /* its state at the last update */
  PetscBool        refilled;        /* the coarsening is older than the whole */
  KSP              krylov;          /* stands in for KSPPREONLY */
} Lag;

static void Open(Account *account, KSP ksp, const ProxWatch *watch)
{
  const PetscBool gained = (PetscBool)(watch->last > 0 && watch->last < watch->first);

  account->usable    = (PetscBool)(ksp->reason > 0 && ksp->its > 0);
  account->exact     = (PetscBool)(ksp->its == 1 && watch->last <= PETSC_SQRT_MACHINE_EPSILON * watch->first);
  account->rate      = gained ? ksp->its / PetscLogReal(watch->first / watch->last) : 0;
  account->extra_its = 0;
  account->solves    = 1;
}

static PetscBool IsWorthTrying(const Account *account, KSP ksp)
{
  return (PetscBool)(account->usable && !account->pause && account->setup_cost >= LEAST_COST &&
                     ProxKSPExpectedIterations(ksp, account->rate) <= LONG_SOLVE * account->setup_cost);
}

static void Fail(Account *account)
{
  account->usable   = PETSC_FALSE;
  account->pause    = 1 << account->failures; /* the set-up that follows counts */
  account->failures = PetscMin(account->failures + 1, MOST_FAILURES);
}

/* It has had its time when a solve's extra iterations exceed the mean cost of all, the set-up included. */
static void Charge(Account *account, KSP ksp, const ProxWatch *watch)
{
  const PetscBool one = (PetscBool)(account->exact || watch->last == 0);
  PetscReal       extra_its;

  if (!ksp->its) return;
  extra_its = ksp->its - (one ? 1 : account->rate * PetscLogReal(watch->first / watch->last));
  account->extra_its += extra_its;
  account->failures = 0;
  if (extra_its > (account->setup_cost + account->extra_its) / ++account->solves) account->usable = PETSC_FALSE;
}

/* The solve may take as many extra iterations as the set-up would cost. If it fails, x is zero. */
static PetscErrorCode Attempt(Account *account, KSP ksp, ProxWatch *watch, Vec b, Vec x, ProxLagResult *result)
{
  PetscFunctionBegin;
  watch->rate  = account->rate;
  watch->spare = account->setup_cost;
  PetscCall(ProxWatchSolve(watch, ksp, b, x));
  result->its += ksp->its;
  if (ksp->reason > 0) Charge(account, ksp, watch);
  else {
    PetscCall(PetscInfo(ksp, "The old preconditioner no longer serves\n"));
    Fail(account);
    PetscCall(PCSetFailedReason(ksp->pc, PC_NOERROR));
    PetscCall(VecZeroEntries(x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsPreonly(KSP ksp, PetscBool *preonly)
{
  return PetscObjectTypeCompareAny((PetscObject)ksp, preonly, KSPPREONLY, KSPNONE, "");
}

/* Not if the application has a lag of its own, or code that would miss a set-up or a solve. A method that does not test
   its residual, or that is stationary, would not make up for an old preconditioner. */
static PetscErrorCode MayKeepWhole(KSP ksp, PetscBool *may)
{
  PC        pc = ksp->pc;
  PetscBool programs, stationary, preonly, direct, entries, nest, hooked = PETSC_FALSE;

  PetscFunctionBegin;
  *may = PETSC_FALSE;
  if (pc->reusepreconditioner || ProxKSPScales(ksp) || ksp->guess) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &programs, PCSHELL, "python", PCMAT, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &direct, PCLU, PCCHOLESKY, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &stationary, KSPRICHARDSON, KSPCHEBYSHEV, "python", ""));
  PetscCall(IsPreonly(ksp, &preonly));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc->pmat, MATNEST, &nest));
  PetscCall(ProxMatHasEntries(pc->pmat, &entries));
  if (programs || stationary || !(entries || nest)) PetscFunctionReturn(PETSC_SUCCESS);
  if (preonly) PetscCall(ProxKSPHasOwnHooks(ksp, &hooked));
  if (preonly) *may = (PetscBool)(direct && pc->mat == pc->pmat && !hooked);
  else *may = (PetscBool)(ksp->normtype_set != KSP_NORM_NONE && ksp->converged == KSPConvergedDefault);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the preconditioner is the one on record, and its matrix has changed since in its values alone. */
static PetscErrorCode IsOld(const Lag *lag, PC pc, PetscObjectState *values, PetscBool *old)
{
  PetscObjectState pattern;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, values));
  PetscCall(MatGetNonzeroState(pc->pmat, &pattern));
  *old = (PetscBool)(pc->setupcalled && lag->mat == ((PetscObject)pc->pmat)->id &&
                     lag->values == ProxPCValueState(pc) && *values != lag->values && pattern == lag->pattern);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterating(Lag *lag, KSP ksp, KSP *iterating)
{
  PetscBool preonly;

  PetscFunctionBegin;
  PetscCall(IsPreonly(ksp, &preonly));
  if (preonly && !lag->krylov) {
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)ksp), &lag->krylov));
    PetscCall(KSPSetType(lag->krylov, KSPGMRES));
  }
  if (preonly) PetscCall(KSPSetPC(lag->krylov, ksp->pc));
  *iterating = preonly ? lag->krylov : ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Old factors stand in for an exact solve, so they are asked for more than the KSP's tolerance, if that comes cheap. */
static PetscErrorCode SolveWithOld(Lag *lag, KSP ksp, PetscReal tolerance, PetscBool updated, Vec b, Vec x,
                                   ProxLagResult *result)
{
  const PetscReal rtol      = ksp->rtol;
  const PetscBool tighten   = (PetscBool)(lag->whole.exact && !updated && tolerance < rtol);
  ProxWatch       watch     = {.enough = tighten ? rtol : 0};
  KSP             iterating = ksp;
  ProxPCHeld      held;
  PetscErrorCode  code;

  PetscFunctionBegin;
  PetscCall(Iterating(lag, ksp, &iterating));
  PetscCall(ProxPCHold(ksp->pc, updated, &held));
  iterating->rtol = tighten ? tolerance : rtol;
  code            = Attempt(&lag->whole, iterating, &watch, b, x, result);
  if (tighten) iterating->rtol = rtol;
  ksp->setupstage = PetscMin(ksp->setupstage, KSP_SETUP_NEWMATRIX);
  PetscCall(ProxPCRelease(&held, PETSC_TRUE));
  PetscCall(PCSetErrorIfFailure(ksp->pc, ksp->errorifnotconverged));
  PetscCall(code);
  if (iterating != ksp) ksp->totalits += iterating->its;
  ksp->its    = iterating->its;
  ksp->reason = iterating->reason;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepWhole(Lag *lag, KSP ksp, const ProxLagRequest *request, Vec b, Vec x, ProxLagResult *result,
                                PetscBool *solved)
{
  PetscObjectState values = 0;
  PetscBool        old    = PETSC_FALSE, updated;

  PetscFunctionBegin;
  PetscCall(IsOld(lag, ksp->pc, &values, &old));
  if (!old || !IsWorthTrying(&lag->whole, ksp)) PetscFunctionReturn(PETSC_SUCCESS);
  updated = (PetscBool)(lag->updated == values);
  if (!updated && request->update) PetscCall(request->update(request->context, &updated));
  if (updated) lag->updated = values;
  else if (request->tolerance == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SolveWithOld(lag, ksp, request->tolerance, updated, b, x, result));
  *solved      = (PetscBool)(ksp->reason > 0);
  result->kept = (PetscBool)(*solved && !updated);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the next solve would use a GAMG with the coarsening of an earlier matrix. */
static PetscErrorCode HasOldCoarsening(const Lag *lag, PC pc, PetscBool *has)
{
  PetscObjectState values, pattern;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &values));
  PetscCall(MatGetNonzeroState(pc->pmat, &pattern));
  *has = (PetscBool)(pc->setupcalled && pattern == ProxPCPatternState(pc) &&
                     (lag->refilled || values != ProxPCValueState(pc)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropCoarsening(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(ProxKSPOutdate(ksp));
  ProxPCPatternState(ksp->pc) = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(KSP ksp, ProxWatch *watch, Vec b, Vec x, ProxLagResult *result)
{
  PetscFunctionBegin;
  if (watch) *watch = (ProxWatch){.spare = PETSC_INFINITY};
  PetscCall(watch ? ProxWatchSolve(watch, ksp, b, x) : KSPSolve(ksp, b, x));
  result->its += ksp->its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coarsening includes, before PETSc 3.20, the bounds on eigenvalues, which can leave the preconditioner indefinite.
   Where no solve has been measured, or the application lags, only that is a reason to replace it. */
static PetscErrorCode SolveWithGAMG(Lag *lag, KSP ksp, ProxWatch *watch, Vec b, Vec x, ProxLagResult *result)
{
  Account        *account  = &lag->coarsening;
  const PetscBool measured = (PetscBool)(watch && account->rate > 0 && !ksp->pc->reusepreconditioner);
  PetscBool       old      = PETSC_FALSE;

  PetscFunctionBegin;
  account->setup_cost = PROX_COARSENING_COST;
  PetscCall(HasOldCoarsening(lag, ksp->pc, &old));
  if (old) {
    lag->refilled = PETSC_TRUE;
    if (!measured) PetscCall(Solve(ksp, watch, b, x, result));
    if (!measured && ksp->reason != KSP_DIVERGED_INDEFINITE_PC) PetscFunctionReturn(PETSC_SUCCESS);
    if (measured && IsWorthTrying(account, ksp)) {
      PetscCall(Attempt(account, ksp, watch, b, x, result));
      if (ksp->reason > 0) PetscFunctionReturn(PETSC_SUCCESS);
    }
    if (!measured) PetscCall(VecZeroEntries(x));
    PetscCall(DropCoarsening(ksp));
  }
  PetscCall(Solve(ksp, watch, b, x, result));
  lag->refilled = PETSC_FALSE;
  if (account->pause) account->pause--;
  if (watch) Open(account, ksp, watch);
  if (!account->usable) account->rate = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a solve with a set-up, which began at so many flops. */
static PetscErrorCode Record(Lag *lag, KSP ksp, const ProxWatch *watch, PetscLogDouble start)
{
  Account       *account = &lag->whole;
  PetscLogDouble end     = 0;

  PetscFunctionBegin;
  Open(account, ksp, watch);
  if (account->pause) account->pause--;
  lag->mat     = ((PetscObject)ksp->pc->pmat)->id;
  lag->values  = ProxPCValueState(ksp->pc);
  lag->pattern = ProxPCPatternState(ksp->pc);
  lag->updated = -1;
  if (!account->usable || account->setup_cost > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscGetFlops(&end));
  PetscCall(ProxPCSetUpCost(ksp->pc, watch->flops - start, (end - watch->flops) / ksp->its, &account->setup_cost));
  account->setup_cost = PetscMax(account->setup_cost, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAfterSetUp(Lag *lag, KSP ksp, PetscBool may_keep, Vec b, Vec x, ProxLagResult *result)
{
  const PetscObjectState before = ksp->pc->setupcalled ? ProxPCValueState(ksp->pc) : -1;
  PetscLogDouble         start  = 0;
  ProxWatch              watch  = {0};
  PetscBool              gamg, preonly, tested;

  PetscFunctionBegin;
  PetscCall(PetscGetFlops(&start));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp->pc, PCGAMG, &gamg));
  PetscCall(IsPreonly(ksp, &preonly));
  tested = (PetscBool)(!preonly && ksp->normtype_set != KSP_NORM_NONE && ksp->converged != KSPConvergedSkip);
  if (!tested) lag->coarsening.rate = 0;
  if (gamg) PetscCall(SolveWithGAMG(lag, ksp, tested ? &watch : NULL, b, x, result));
  else PetscCall(Solve(ksp, may_keep ? &watch : NULL, b, x, result));
  if (!may_keep) lag->whole.usable = PETSC_FALSE;
  else if (before != ProxPCValueState(ksp->pc)) PetscCall(Record(lag, ksp, &watch, start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *context)
{
  Lag *lag = ProxContainerContent(context);

  PetscFunctionBegin;
  PetscCall(KSPDestroy(&lag->krylov));
  PetscCall(PetscFree(lag));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLagReset(KSP ksp)
{
  return PetscObjectCompose((PetscObject)ksp, KEY, NULL);
}

PetscErrorCode ProxLagSolve(KSP ksp, const ProxLagRequest *request, Vec b, Vec x, ProxLagResult *result)
{
  Lag      *lag;
  PetscBool may_keep = PETSC_FALSE, solved = PETSC_FALSE;

  PetscFunctionBegin;
  if (!ksp->pc->setupcalled) PetscCall(ProxLagReset(ksp));
  PetscCall(ProxObjectState((PetscObject)ksp, KEY, sizeof(Lag), Destroy, (void **)&lag, NULL));
  if (request->distrust) Fail(&lag->whole);
  if (request->allowed) PetscCall(MayKeepWhole(ksp, &may_keep));
  if (may_keep) PetscCall(KeepWhole(lag, ksp, request, b, x, result, &solved));
  if (!solved) PetscCall(SolveAfterSetUp(lag, ksp, may_keep, b, x, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}
