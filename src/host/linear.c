#include "host/linear.h"
#include "host/defaults.h"
#include "host/sums.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

enum { SPARE_ITERATIONS = 30 };

static const PetscReal STOCK_ZERO_PIVOT = 100 * PETSC_MACHINE_EPSILON;

typedef struct {
  PetscInt icc_levels; /* if not negative, block Jacobi stands in for ICC with these levels */
  PetscInt gamg_its;   /* of the last solve with a new hierarchy */
} Notes;

PROX_STATIC_STATE(NotesGet, Notes, .icc_levels = -1)

/* PETSc has no parallel ICC, so each rank factors its own block. */
static PetscErrorCode DistributeICC(Notes *notes, KSP ksp, PC pc)
{
  PetscMPIInt size;
  PetscBool   icc, blocks, chosen;
  PetscInt    count;
  KSP        *inner;
  PC          block;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &size));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCICC, &icc));
  if (icc && size > 1) {
    PetscCall(PCFactorGetLevels(pc, &notes->icc_levels));
    PetscCall(PCSetType(pc, PCBJACOBI));
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCBJACOBI, &blocks));
  if (!blocks) notes->icc_levels = -1;
  if (notes->icc_levels < 0 || pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetUp(ksp));
  PetscCall(ProxOptionGiven(pc, "-sub_pc_type", &chosen));
  PetscCall(PCBJacobiGetSubKSP(pc, &count, NULL, &inner));
  for (PetscInt k = 0; k < count && !chosen; k++) {
    PetscCall(KSPGetPC(inner[k], &block));
    PetscCall(PCSetType(block, PCICC));
    PetscCall(PCFactorSetLevels(block, notes->icc_levels));
    PetscCall(PCSetFromOptions(block));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's threshold for a zero pivot is absolute, and so depends on the units of F. One that triggers the host's
   own remedy stays. */
static PetscErrorCode ReplaceZeroPivot(PC pc, PetscReal from, PetscReal to)
{
  PetscBool          factors;
  PetscReal          pivot;
  MatFactorShiftType remedy = MAT_SHIFT_NONE;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, PCILU, ""));
  if (factors) PetscCall(PCFactorGetShiftType(pc, &remedy));
  if (!factors || remedy != MAT_SHIFT_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorGetZeroPivot(pc, &pivot));
  if (pivot == from) PetscCall(PCFactorSetZeroPivot(pc, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A solve with a preconditioner that was kept gets a few times the iterations that it took when new. */
static PetscInt Allowance(PetscInt fresh_its)
{
  return SPARE_ITERATIONS + 3 * fresh_its;
}

static PetscErrorCode SolveWithin(KSP ksp, PetscInt allowed, Vec b, Vec x)
{
  const PetscInt  most   = ksp->max_it;
  const PetscBool strict = ksp->errorifnotconverged;
  PetscErrorCode  code;

  PetscFunctionBegin;
  ksp->max_it              = PetscMin(allowed, most);
  ksp->errorifnotconverged = PETSC_FALSE;
  code                     = KSPSolve(ksp, b, x);
  ksp->max_it              = most;
  ksp->errorifnotconverged = strict;
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next solve builds a new preconditioner, lagged or not. Most types never forget a failure. */
static PetscErrorCode Outdate(KSP ksp)
{
  PetscFunctionBegin;
  PetscCall(KSPSetReusePreconditioner(ksp, PETSC_FALSE));
  PetscCall(PCSetFailedReason(ksp->pc, PC_NOERROR));
  ProxPCValueState(ksp->pc) = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLinearSolveKept(Prox prox, KSP ksp, PetscInt fresh_its, Vec b, Vec x, PetscBool *solved)
{
  PetscObjectState state;

  PetscFunctionBegin;
  PetscCall(PetscObjectStateGet((PetscObject)ksp->pc->pmat, &state));
  ProxPCValueState(ksp->pc) = state;
  PetscCall(SolveWithin(ksp, Allowance(fresh_its), b, x));
  prox->snes->linear_its += ksp->its;
  *solved = (PetscBool)(ksp->reason > 0);
  if (!*solved) PetscCall(Outdate(ksp));
  if (!*solved) PetscCall(VecZeroEntries(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* GAMG keeps its first matrix's interpolation, and before PETSc 3.20 its bounds on eigenvalues. Both can stop working,
   and the hierarchy is then replaced. */
static PetscErrorCode SolveWithGAMG(Prox prox, Notes *notes, KSP ksp, PC pc, Vec b, Vec x)
{
  const PetscInt allowed = Allowance(notes->gamg_its);

  PetscFunctionBegin;
  PetscCall(KSPSetUp(ksp));
  if (pc->flag == SAME_NONZERO_PATTERN) {
    const PetscBool capped = (PetscBool)(allowed < ksp->max_it && !pc->reusepreconditioner);

    PetscCall(capped ? SolveWithin(ksp, allowed, b, x) : KSPSolve(ksp, b, x));
    if (ksp->reason > 0 || (!capped && ksp->reason != KSP_DIVERGED_INDEFINITE_PC)) PetscFunctionReturn(PETSC_SUCCESS);
    prox->snes->linear_its += ksp->its;
    PetscCall(Outdate(ksp));
    ProxPCPatternState(pc) = -1;
    PetscCall(VecZeroEntries(x));
  }
  PetscCall(KSPSolve(ksp, b, x));
  notes->gamg_its = ksp->its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_MUMPS)
/* MUMPS's room for fill, in percent of its estimate: the factor by which it rises, from at least the second number. */
enum { ROOM_RISE = 4, LEAST_ROOM = 25, MOST_ROOM = 10000 };

/* Pivots that are put off can outgrow that room. A factor that has failed cannot be used again, and is replaced. */
static PetscErrorCode MakeRoom(KSP ksp, PetscBool *made)
{
  enum { ROOM = 14, ALLOCATION_FAILED = -13 };
  PC            pc      = ksp->pc;
  MatSolverType package = NULL;
  Mat           factor;
  PetscInt      room, status;
  PetscBool     factors, given;

  PetscFunctionBegin;
  *made = PETSC_FALSE;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, ""));
  if (!factors || pc->failedreason != PC_FACTOR_OUTMEMORY) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(ProxOptionGiven(pc, "-mat_mumps_icntl_14", &given));
  if (given || strcmp(package, MATSOLVERMUMPS) != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsGetIcntl(factor, ROOM, &room));
  PetscCall(MatMumpsGetInfog(factor, 1, &status));
  if (status == ALLOCATION_FAILED || room >= MOST_ROOM) PetscFunctionReturn(PETSC_SUCCESS);
  PetscUseTypeMethod(pc, reset);
  pc->setupcalled = PETSC_FALSE;
  ksp->setupstage = PetscMin(ksp->setupstage, KSP_SETUP_NEWMATRIX);
  PetscCall(Outdate(ksp));
  PetscCall(PCFactorSetUpMatSolverType(pc));
  PetscCall(PCFactorGetMatrix(pc, &factor));
  PetscCall(MatMumpsSetIcntl(factor, ROOM, ROOM_RISE * PetscMax(room, LEAST_ROOM)));
  *made = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

static PetscErrorCode Judge(KSP ksp, Vec x, ProxLinearOutcome *outcome)
{
  MPI_Comm                 comm   = PetscObjectComm((PetscObject)ksp);
  const KSPConvergedReason reason = ksp->reason;
  ProxSums                 sums   = {0};
  PetscReal                norm = 0, unsolved = 0, failed = 0;

  PetscFunctionBegin;
  PetscCall(ProxSumsValueNorm(&sums, NULL, x, NULL, &norm));
  PetscCall(ProxSumsAdd(&sums, comm, reason <= 0, &unsolved));
  PetscCall(ProxSumsAdd(&sums, comm, reason == KSP_DIVERGED_PC_FAILED || reason == KSP_DIVERGED_NANORINF, &failed));
  PetscCall(ProxSumsEnd(&sums));
  *outcome = unsolved > 0 ? PROX_LINEAR_PARTIAL : PROX_LINEAR_SOLVED;
  if (failed > 0 || norm == PETSC_INFINITY || (norm == 0 && unsolved > 0)) *outcome = PROX_LINEAR_FAILED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLinearSolveUnjudged(Prox prox, KSP ksp, Vec b, Vec x)
{
  Notes          *notes;
  const PetscReal tiny = 1 / PetscSqrtReal(PETSC_MAX_REAL);
  PC              pc;
  PetscBool       gamg;
  PetscInt        its;
  PetscErrorCode  code;

  PetscFunctionBegin;
  PetscCall(NotesGet(prox->snes, &notes));
  PetscCall(KSPGetPC(ksp, &pc));
  if (ksp == prox->snes->ksp) PetscCall(DistributeICC(notes, ksp, pc));
  PetscCall(ReplaceZeroPivot(pc, STOCK_ZERO_PIVOT, tiny));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCGAMG, &gamg));
  code = gamg ? SolveWithGAMG(prox, notes, ksp, pc, b, x) : KSPSolve(ksp, b, x);
  PetscCall(ReplaceZeroPivot(pc, tiny, STOCK_ZERO_PIVOT));
  PetscCall(code);
  PetscCall(KSPGetIterationNumber(ksp, &its));
  prox->snes->linear_its += its;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLinearConclude(Prox prox, KSP ksp, ProxLinearOutcome outcome)
{
  PetscFunctionBegin;
  if (outcome != PROX_LINEAR_SOLVED) prox->snes->numLinearSolveFailures++;
  if (outcome == PROX_LINEAR_FAILED) PetscCall(Outdate(ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxLinearSolve(Prox prox, KSP ksp, Vec b, Vec x, ProxLinearOutcome *outcome)
{
  PetscFunctionBegin;
  PetscCall(ProxLinearSolveUnjudged(prox, ksp, b, x));
#if defined(PETSC_HAVE_MUMPS)
  for (PetscBool again = PETSC_TRUE; again;) {
    PetscCall(MakeRoom(ksp, &again));
    if (again) PetscCall(VecZeroEntries(x));
    if (again) PetscCall(ProxLinearSolveUnjudged(prox, ksp, b, x));
  }
#endif
  PetscCall(Judge(ksp, x, outcome));
  PetscCall(ProxLinearConclude(prox, ksp, *outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPCSeeksSaddlePoint(PC pc, PetscBool *seeks)
{
  IS first = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, seeks));
  if (*seeks) PetscCall(PCFieldSplitGetDetectSaddlePoint(pc, seeks));
  if (*seeks) PetscCall(PCFieldSplitGetIS(pc, "0", &first));
  if (first || pc->setupcalled) *seeks = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxCreateKSP(Prox prox, const char prefix[], KSP *ksp)
{
  PetscObject snes = (PetscObject)prox->snes;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(PetscObjectComm(snes), ksp));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, snes->options));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, snes->options));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)*ksp, snes, 1));
  PetscCall(KSPSetOptionsPrefix(*ksp, snes->prefix));
  PetscCall(KSPAppendOptionsPrefix(*ksp, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxViewKSP(KSP ksp, const char title[], PetscViewer viewer)
{
  PetscFunctionBegin;
  if (!ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "  %s:\n", title));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(KSPView(ksp, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
