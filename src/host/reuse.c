#include "host/reuse.h"
#include "host/defaults.h"
#include "host/rows.h"
#include "host/sums.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

/* A factorization takes as long as one solve for every so many entries in a row of its factors: by PETSc's own code,
   and by a package with dense kernels. */
static const PetscReal ENTRIES_PER_SOLVE = 4, ENTRIES_PER_DENSE_SOLVE = 10;

/* Other set-ups go by their logged flops, which are faster than an iteration's by this factor. Multigrid's is mostly
   not arithmetic, and is taken to cost the second number. One below the third is not worth keeping. */
static const PetscReal FLOP_SPEED = 2, MULTIGRID_PRICE = 5, LEAST_PRICE = 3;

/* A solve that takes so many times the price has little to gain, and much to lose if it is abandoned. */
static const PetscReal LONG_SOLVE = 3;

static const PetscReal TRIAL = 0.25; /* the part of its budget that any solve gets */

enum { MOST_SETBACKS = 6 }; /* each doubles the pause */

/* Stands before the KSP's own convergence test. */
typedef struct {
  PetscErrorCode (*converged)(KSP, PetscInt, PetscReal, KSPConvergedReason *, void *);
  void          *context;
  PetscReal      budget;      /* of iterations */
  PetscReal      enough;      /* the host's relative tolerance */
  PetscReal      first, last; /* residuals */
  PetscLogDouble flops;       /* at the first */
} Watch;

PetscErrorCode ProxReuseReset(ProxReuse *reuse)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&reuse->krylov));
  *reuse = (ProxReuse){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProxReuseDistrust(ProxReuse *reuse)
{
  reuse->mat      = 0;
  reuse->pause    = (1 << reuse->setbacks) - 1;
  reuse->setbacks = PetscMin(reuse->setbacks + 1, MOST_SETBACKS);
}

/* After the trial, a solve that is behind settles for the host's tolerance. It gives up if the gain is under half of
   what would get there in time. */
static PetscErrorCode Converged(KSP ksp, PetscInt it, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Watch          *watch = context;
  const PetscReal spent = it / watch->budget;

  PetscFunctionBegin;
  if (!it) PetscCall(PetscGetFlops(&watch->flops));
  if (!it) watch->first = norm;
  watch->last = norm;
  PetscCall(watch->converged(ksp, it, norm, reason, watch->context));
  if (*reason || it < 2 || spent < TRIAL) PetscFunctionReturn(PETSC_SUCCESS);
  if (norm < watch->first * PetscPowReal(ksp->rtol, spent)) PetscFunctionReturn(PETSC_SUCCESS);
  if (norm <= watch->enough * watch->first) *reason = KSP_CONVERGED_RTOL;
  else if (spent >= 1 || norm > watch->first * PetscPowReal(watch->enough, spent / 2)) *reason = KSP_DIVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WatchBegin(KSP ksp, PetscReal budget, Watch *watch)
{
  *watch         = (Watch){.converged = ksp->converged, .context = ksp->cnvP, .budget = budget};
  ksp->converged = Converged;
  ksp->cnvP      = watch;
}

static void WatchEnd(KSP ksp, const Watch *watch)
{
  ksp->converged = watch->converged;
  ksp->cnvP      = watch->context;
}

/* Not if the host has a lag of its own, or code in the KSP that would miss a set-up or a solve. A method that does not
   test its residual, or that is stationary, would not make up for an old preconditioner. */
static PetscErrorCode MayKeep(Prox prox, KSP ksp, PetscBool *may)
{
  SNES snes = prox->snes;
  PC   pc   = ksp->pc;
  /* Every SNES has hooks of its own, for -snes_ksp_ew. */
  const PetscBool hooked =
      (PetscBool)((ksp->presolve && ksp->prectx != snes) || (ksp->postsolve && ksp->postctx != snes));
  PetscBool lag, hosts, stationary, preonly, direct, entries, nest;

  PetscFunctionBegin;
  *may = PETSC_FALSE;
  if (prox->reuse == SNES_PROX_REUSE_NEVER || snes->lagpreconditioner != 1 || snes->lagjacobian != 1 ||
      pc->reusepreconditioner || ProxKSPScales(ksp) || ksp->guess)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxOptionGiven(snes, "-snes_lag_preconditioner", &lag));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &hosts, PCSHELL, "python", PCMAT, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &direct, PCLU, PCCHOLESKY, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &stationary, KSPRICHARDSON, KSPCHEBYSHEV, "python", ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp, &preonly, KSPPREONLY, KSPNONE, ""));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc->pmat, MATNEST, &nest));
  PetscCall(ProxMatHasEntries(pc->pmat, &entries));
  if (lag || hosts || stationary || !(entries || nest)) PetscFunctionReturn(PETSC_SUCCESS);
  if (preonly) *may = (PetscBool)(direct && pc->mat == pc->pmat && !hooked);
  else *may = (PetscBool)(ksp->normtype_set != KSP_NORM_NONE && ksp->converged == KSPConvergedDefault);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PriceFactors(PC pc, PetscReal *price)
{
  Mat           factors;
  MatInfo       info = {0};
  MatSolverType package;
  PetscBool     own, has;

  PetscFunctionBegin;
  PetscCall(PCFactorGetMatrix(pc, &factors));
  PetscCall(MatFactorGetSolverType(factors, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERPETSC, &own));
  PetscCall(MatHasOperation(factors, MATOP_GETINFO, &has));
  if (has) PetscCall(MatGetInfo(factors, MAT_GLOBAL_SUM, &info));
  *price = info.nz_used / factors->rmap->N / (own ? ENTRIES_PER_SOLVE : ENTRIES_PER_DENSE_SOLVE);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, price, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)pc)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After a solve with a set-up, which began at so many flops. */
static PetscErrorCode Price(KSP ksp, const Watch *watch, PetscLogDouble start, PetscReal *price)
{
  MPI_Comm       comm  = PetscObjectComm((PetscObject)ksp);
  ProxSums       sums  = {0};
  PetscReal      setup = 0, iteration = 0;
  PetscLogDouble end = 0;
  PetscBool      direct, multigrid;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, &direct, PCLU, PCCHOLESKY, ""));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ksp->pc, &multigrid, PCMG, PCGAMG, PCHYPRE, PCML, PCHMG, ""));
  if (direct) PetscFunctionReturn(PriceFactors(ksp->pc, price));
  *price = MULTIGRID_PRICE;
  if (multigrid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscGetFlops(&end));
  PetscCall(ProxSumsAdd(&sums, comm, watch->flops - start, &setup));
  PetscCall(ProxSumsAdd(&sums, comm, (end - watch->flops) / ksp->its, &iteration));
  PetscCall(ProxSumsEnd(&sums));
  *price = iteration > 0 ? (setup / iteration - 1) / FLOP_SPEED : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAfresh(Prox prox, ProxReuse *reuse, Vec b, Vec x, ProxLinearOutcome *outcome)
{
  KSP                    ksp    = prox->snes->ksp;
  PC                     pc     = ksp->pc;
  const PetscObjectState before = ProxPCValueState(pc);
  PetscLogDouble         start  = 0;
  Watch                  watch;
  PetscErrorCode         code;

  PetscFunctionBegin;
  if (!pc->setupcalled) reuse->price = 0;
  PetscCall(PetscGetFlops(&start));
  WatchBegin(ksp, PETSC_INFINITY, &watch);
  code = ProxLinearSolve(prox, ksp, b, x, outcome);
  WatchEnd(ksp, &watch);
  PetscCall(code);
  if (before == ProxPCValueState(pc) && reuse->price > 0) PetscFunctionReturn(PETSC_SUCCESS); /* there was no set-up */
  reuse->mat = 0;
  if (*outcome != PROX_LINEAR_SOLVED || !ksp->its) PetscFunctionReturn(PETSC_SUCCESS);
  if (reuse->price == 0) PetscCall(Price(ksp, &watch, start, &reuse->price));
  reuse->price   = PetscMax(reuse->price, 1);
  reuse->mat     = reuse->price >= LEAST_PRICE ? ((PetscObject)pc->pmat)->id : 0;
  reuse->values  = ProxPCValueState(pc);
  reuse->pattern = ProxPCPatternState(pc);
  reuse->exact   = (PetscBool)(ksp->its == 1 && watch.last <= PETSC_SQRT_MACHINE_EPSILON * watch.first);
  reuse->pace    = watch.last > 0 && watch.last < watch.first ? ksp->its / PetscLogReal(watch.first / watch.last) : 0;
  reuse->rent    = 0;
  reuse->age     = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the preconditioner is still ours, and its matrix has changed in its values alone. */
static PetscErrorCode IsOld(const ProxReuse *reuse, PC pc, PetscBool *old)
{
  PetscObjectState values, pattern;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)pc->pmat, &values));
  PetscCall(MatGetNonzeroState(pc->pmat, &pattern));
  *old = (PetscBool)(pc->setupcalled && reuse->mat == ((PetscObject)pc->pmat)->id &&
                     reuse->values == ProxPCValueState(pc) && values != reuse->values && pattern == reuse->pattern);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterating(ProxReuse *reuse, KSP hosts, KSP *ksp)
{
  PetscBool preonly;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)hosts, &preonly, KSPPREONLY, KSPNONE, ""));
  if (preonly && !reuse->krylov) {
    PetscCall(KSPCreate(PetscObjectComm((PetscObject)hosts), &reuse->krylov));
    PetscCall(KSPSetType(reuse->krylov, KSPGMRES));
  }
  if (preonly) PetscCall(KSPSetPC(reuse->krylov, hosts->pc));
  *ksp = preonly ? reuse->krylov : hosts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The iterations that a new preconditioner would take, beyond the first. */
static PetscReal Expected(const ProxReuse *reuse, KSP ksp)
{
  return -reuse->pace * PetscLogReal(PetscMax(ksp->rtol, PETSC_MACHINE_EPSILON));
}

/* A solve may cost as much more as a set-up would. The preconditioner has had its time when the last solve's rent
   exceeds the mean cost of all, its price included. */
static PetscErrorCode SolveWithOld(Prox prox, ProxReuse *reuse, PetscReal tolerance, Vec b, Vec x)
{
  KSP            hosts = prox->snes->ksp, ksp = hosts;
  PetscReal      rtol, rent;
  PetscBool      strict;
  Watch          watch;
  PetscErrorCode code;

  PetscFunctionBegin;
  PetscCall(Iterating(reuse, hosts, &ksp));
  rtol                     = hosts->rtol;
  strict                   = ksp->errorifnotconverged;
  ksp->rtol                = reuse->exact ? PetscMin(rtol, tolerance) : rtol;
  ksp->errorifnotconverged = PETSC_FALSE;
  WatchBegin(ksp, 1 + reuse->price + Expected(reuse, ksp), &watch);
  watch.enough = PetscMax(rtol, PETSC_MACHINE_EPSILON);
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_TRUE));
  code = KSPSolve(ksp, b, x);
  WatchEnd(ksp, &watch);
  if (reuse->exact) ksp->rtol = rtol;
  ksp->errorifnotconverged = strict;
  hosts->setupstage        = PetscMin(hosts->setupstage, KSP_SETUP_NEWMATRIX);
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
  PetscCall(code);
  prox->snes->linear_its += ksp->its;
  if (ksp != hosts) hosts->totalits += ksp->its;
  hosts->its    = ksp->its;
  hosts->reason = ksp->reason;
  reuse->kept   = (PetscBool)(ksp->reason > 0);
  if (!reuse->kept || !ksp->its) PetscFunctionReturn(PETSC_SUCCESS);
  rent = ksp->its - (reuse->exact || watch.last == 0 ? 1 : reuse->pace * PetscLogReal(watch.first / watch.last));
  reuse->rent += rent;
  reuse->setbacks = 0;
  if (rent * ++reuse->age > reuse->price + reuse->rent) reuse->mat = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxReuseSolve(Prox prox, ProxReuse *reuse, PetscReal tolerance, Vec b, Vec x,
                              ProxLinearOutcome *outcome)
{
  KSP       ksp = prox->snes->ksp;
  PetscBool may = PETSC_FALSE, old = PETSC_FALSE;

  PetscFunctionBegin;
  reuse->kept = PETSC_FALSE;
  PetscCall(MayKeep(prox, ksp, &may));
  if (!may) reuse->mat = 0;
  if (!may) PetscFunctionReturn(ProxLinearSolve(prox, ksp, b, x, outcome));
  PetscCall(IsOld(reuse, ksp->pc, &old));
  if (old && tolerance > 0 && Expected(reuse, ksp) <= LONG_SOLVE * reuse->price && reuse->pause-- <= 0) {
    reuse->pause = 0;
    PetscCall(SolveWithOld(prox, reuse, tolerance, b, x));
    *outcome = PROX_LINEAR_SOLVED;
    if (reuse->kept) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscInfo(prox->snes, "The old preconditioner no longer serves\n"));
    ProxReuseDistrust(reuse);
    PetscCall(PCSetFailedReason(ksp->pc, PC_NOERROR));
    PetscCall(VecZeroEntries(x));
  }
  PetscCall(SolveAfresh(prox, reuse, b, x, outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}
