/* The form of the Newton system, and the matrices that the KSP gets. */
#include "constrained/system/system.h"
#include "core/system/linear.h"
#include "linear/ksp/saddle.h"
#include "linear/ldl/package.h"
#include "support/rows.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>

/*
  Where A has entries and J has none, the KKT form with a diagonal for J makes a constraint preconditioner, which takes
  in all that the barrier makes ill-conditioned. That is for us to choose only if the user has left the solver open.
  -snes_mf sets the type "none" without being asked.
*/
static PetscErrorCode UseConstraintEntries(ProxSystem *system)
{
  const ProxProblem *problem = system->problem;
  SNES               snes    = problem->prox->snes;
  PetscBool          given, none, ours, definite;
  PetscInt           rows;

  PetscFunctionBegin;
  PetscCall(MatGetSize(problem->A, &rows, NULL));
  PetscCall(ProxOptionGiven(snes->ksp->pc, "-pc_type", &given));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->ksp, system->defaults->ksp, &ours));
  PetscCall(ProxKrylovNeedsDefinite(snes->ksp, &definite));
  if (!rows || given || (definite && !ours) || problem->given->system == SNES_PROX_SYSTEM_CONDENSED)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->ksp->pc, PCNONE, &none));
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->ksp->pc, system->defaults->pc, &ours));
  if (ours || (none && snes->mf) || !((PetscObject)snes->ksp->pc)->type_name)
    PetscCall(ProxMatHasEntries(problem->A, &system->entries));
  if (system->entries && none) PetscCall(PetscStrncpy(system->defaults->pc, PCNONE, sizeof(system->defaults->pc)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseForm(ProxSystem *system)
{
  ProxProblem         *problem = system->problem;
  const SNESProxSystem form    = problem->given->system;
  KSP                  ksp;
  PC                   pc;
  PetscBool            definite;

  PetscFunctionBegin;
  PetscCall(SNESGetKSP(problem->prox->snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(ProxProblemIsAssembled(problem, &system->assembled));
  PetscCall(ProxProblemHasEntries(problem, &system->entries));
  if (!system->entries) PetscCall(UseConstraintEntries(system));
  system->is_kkt =
      form == SNES_PROX_SYSTEM_KKT || (form == SNES_PROX_SYSTEM_AUTO && system->entries) ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(ProxDefaultsChoose(problem->prox, system->defaults, system->entries, problem->qp,
                               problem->qp && !system->is_kkt ? PETSC_TRUE : PETSC_FALSE));
  PetscCall(ProxKrylovNeedsDefinite(ksp, &definite));
  if (definite && form == SNES_PROX_SYSTEM_AUTO) system->is_kkt = PETSC_FALSE;
  if (system->assembled) PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &system->direct, PCLU, PCCHOLESKY, ""));
  if (system->direct && system->is_kkt) {
    if (ksp->guess_zero)
      PetscCall(ProxDefaultsSet(problem->prox, system->defaults, KSPPREONLY, system->defaults->pc, PETSC_FALSE));
    PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &system->refines));
  }
  PetscCall(ProxKrylovBegin(ksp, &system->krylov));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refresh(ProxSystem *system, PetscBool assemble)
{
  PetscFunctionBegin;
  if (assemble) PetscCall(ProxKKTAssemble(system->problem, &system->kkt));
  if (system->assembled && system->problem->qp) system->problem->rows = &system->kkt;
  PetscCall(ProxKKTEquilibrate(system->problem, &system->kkt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSystemRefresh(ProxSystem *system)
{
  return Refresh(system, system->entries);
}

PetscErrorCode ProxSystemCreate(ProxProblem *problem, ProxDefaults *defaults, ProxSystem *system)
{
  const PetscInt size = problem->n + problem->m + problem->lifted;

  PetscFunctionBegin;
  *system = (ProxSystem){.problem  = problem,
                         .defaults = defaults,
                         .size     = size,
                         .finite   = PETSC_TRUE,
                         .refactor = PETSC_TRUE,
                         .pivots   = problem->qp ? PETSC_FALSE : PETSC_TRUE};
  PetscCall(ChooseForm(system));
  PetscCall(PetscMalloc4(size + 1, &system->diagonal, size + 1, &system->scale, size + 1, &system->residual, size + 1,
                         &system->trial));
  if (system->refines) PetscCall(ProxKKTResume(problem, &system->kkt));
  PetscCall(Refresh(system, (PetscBool)(system->entries && !system->kkt.mat)));
  if (system->is_kkt) {
    PetscCall(ProxKSPAllowResize(problem->prox->snes->ksp));
    if (!system->refines) PetscCall(ProxSystemCreateShell(system));
    PetscCall(VecCreate(problem->comm, &system->d));
    PetscCall(VecSetSizes(system->d, size, PETSC_DETERMINE));
    PetscCall(VecSetType(system->d, VECSTANDARD));
  } else {
    PetscCall(ProxCondensedCreate(problem, &system->condensed));
    PetscCall(VecDuplicate(problem->r, &system->d));
  }
  PetscCall(VecDuplicate(system->d, &system->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSystemDestroy(ProxSystem *system)
{
  Prox prox = system->problem->prox;

  PetscFunctionBegin;
  system->problem->rows = NULL;
  PetscCall(KSPDestroy(&system->refiner));
  if (system->problem->cones) PetscCall(ProxKeptReset(&prox->kept));
  else if (system->is_kkt) PetscCall(ProxKeepFactor(&prox->kept, prox->snes->ksp->pc, system->scale));
  if (system->is_kkt) PetscCall(ProxKSPDropOperators(prox->snes->ksp, NULL, NULL));
  PetscCall(ProxKrylovEnd(&system->krylov));
  PetscCall(PetscFree4(system->diagonal, system->scale, system->residual, system->trial));
  PetscCall(ProxCondensedDestroy(&system->condensed));
  if (system->refines) PetscCall(ProxPackageKeepAnalysis(prox->kept.factor, system->kkt.mat));
  PetscCall(system->refines ? ProxKKTKeep(system->problem, &system->kkt) : ProxKKTDestroy(&system->kkt));
  PetscCall(MatDestroy(&system->shell));
  PetscCall(VecDestroy(&system->b));
  PetscCall(VecDestroy(&system->d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateKKT(ProxSystem *system, PetscReal regularization)
{
  ProxProblem    *problem = system->problem;
  const PetscBool fresh   = system->kkt.mat ? PETSC_FALSE : PETSC_TRUE;
  const PetscReal largest =
      PetscSqrtReal(PETSC_MAX_REAL); /* some releases of MUMPS stop the application at an overflow */
  PetscReal *shift = system->trial, unassembled;
  PetscBool  local = PETSC_FALSE;
  Mat        P;

  PetscFunctionBegin;
  /* A small diagonal entry is a pivot only together with its whole row, whose largest entry is about 1. */
  if (!system->direct) PetscCall(ProxKrylovIsLocal(problem->prox->snes->ksp, &local));
  if (local) regularization = 1;
  PetscCall(ProxProblemUnassembledCurvature(problem, &unassembled));
  for (PetscInt i = 0; i < system->size; i++)
    shift[i] = (i < problem->n || system->diagonal[i] < 0 ? 1 : -1) *
               PetscMin(PetscAbsReal(system->diagonal[i]) * PetscSqr(system->scale[i]) + regularization, largest);
  for (PetscInt i = 0; i < problem->n && unassembled > 0; i++)
    shift[i] += unassembled * PetscSqr(system->scale[i] / problem->scale[i]);
  PetscCall(ProxKKTFill(problem->comm, &system->kkt, system->scale, shift, &system->finite));
  P = system->kkt.mat;
  if (fresh && problem->qp) {
    PetscCall(MatSetOption(P, MAT_SYMMETRIC, PETSC_TRUE));
    PetscCall(MatSetOption(P, MAT_SYMMETRY_ETERNAL, PETSC_TRUE));
  }
  PetscCall(ProxKSPSetOperators(problem->prox->snes->ksp, system->shell ? system->shell : P, P, PETSC_FALSE));
  if (fresh) PetscCall(ProxPCSplitKKT(problem->prox->snes->ksp->pc, P, problem->n, problem->m));
  if (fresh || system->refactor)
    PetscCall(ProxKSPChooseFactor(problem->prox->snes->ksp, system->defaults, P, problem->n, system->pivots));
  system->refactor = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateCondensed(ProxSystem *system)
{
  ProxProblem   *problem   = system->problem;
  ProxCondensed *condensed = &system->condensed;
  Mat            P;

  PetscFunctionBegin;
  PetscCall(ProxLoad(system->diagonal, condensed->d));
  PetscCall(ProxLoad(system->diagonal + problem->n, condensed->w));
  PetscCall(VecReciprocal(condensed->w));
  PetscCall(ProxCondensedUpdate(condensed, &P));
  system->finite = condensed->finite;
  if (problem->qp) PetscCall(MatSetOption(P, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(ProxKSPSetOperators(problem->prox->snes->ksp, condensed->shell, P, PETSC_FALSE));
  if (system->entries)
    PetscCall(ProxKSPChooseFactor(problem->prox->snes->ksp, system->defaults, P, problem->n, system->pivots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSystemUpdate(ProxSystem *system, PetscReal regularization)
{
  const ProxProblem *problem = system->problem;

  PetscFunctionBegin;
  /* D spans many decades, which only a factorization does not mind. */
  PetscCall(PetscArraycpy(system->scale, problem->scale, system->size));
  for (PetscInt i = 0; i < problem->n + problem->m && system->is_kkt && !system->direct; i++)
    system->scale[i] = PetscMin(problem->scale[i], 1 / PetscSqrtReal(system->diagonal[i]));
  if (!system->is_kkt) PetscCall(UpdateCondensed(system));
  else if (system->entries) PetscCall(UpdateKKT(system, regularization));
  else {
    PetscCall(PetscObjectStateIncrease((PetscObject)system->shell));
    PetscCall(ProxKSPSetOperators(system->problem->prox->snes->ksp, system->shell, system->shell, PETSC_FALSE));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
