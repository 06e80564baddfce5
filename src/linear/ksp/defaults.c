#include "linear/ksp/defaults.h"

PetscErrorCode ProxOptionGiven(void *object, const char option[], PetscBool *given)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(((PetscObject)object)->options, ((PetscObject)object)->prefix, option, given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the object's type is ours to choose, and is not yet the wanted one. */
static PetscErrorCode IsToChange(void *object, const char option[], const char chosen[], const char wanted[],
                                 PetscBool *change)
{
  const char *type = ((PetscObject)object)->type_name;
  PetscBool   given;

  PetscFunctionBegin;
  PetscCall(ProxOptionGiven(object, option, &given));
  *change = !given && (!type || (strcmp(type, chosen) == 0 && strcmp(type, wanted) != 0)) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPSetDefaults(KSP ksp, ProxDefaults *defaults, KSPType ksp_type, PCType pc_type, PetscBool read)
{
  PC        pc;
  PetscBool change = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(IsToChange(ksp, "-ksp_type", defaults->ksp, ksp_type, &change));
  if (change) {
    PetscCall(KSPSetType(ksp, ksp_type));
    PetscCall(PetscStrncpy(defaults->ksp, ksp_type, sizeof(defaults->ksp)));
  }
  PetscCall(IsToChange(pc, "-pc_type", defaults->pc, pc_type, &change));
  if (change) {
    PetscCall(PCSetType(pc, pc_type));
    PetscCall(PetscStrncpy(defaults->pc, pc_type, sizeof(defaults->pc)));
    if (read) PetscCall(PCSetFromOptions(pc));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MUMPS prefers the diagonal. UMFPACK's pivots can grow without bound on a ring, as for periodic transport. */
static MatSolverType PivotingPackage(PetscMPIInt ranks)
{
  if (PetscDefined(HAVE_MUMPS)) return MATSOLVERMUMPS;
  if (ranks == 1 && PetscDefined(HAVE_SUITESPARSE)) return MATSOLVERUMFPACK;
  return ranks == 1 ? MATSOLVERPETSC : NULL;
}

PetscErrorCode ProxKSPFillInPC(KSP ksp, ProxDefaults *defaults, PCType type, PetscBool overruled)
{
  PC            pc;
  PetscBool     given, is_default, none, factors;
  PetscMPIInt   ranks;
  MatSolverType package;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(ProxOptionGiven(pc, "-pc_type", &given));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCNONE, &none));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &is_default, PCILU, PCBJACOBI, defaults->pc, ""));
  if (!(none && overruled) && (given || (((PetscObject)pc)->type_name && !is_default)))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(PetscObjectComm((PetscObject)pc), &ranks));
  package = PivotingPackage(ranks);
  factors = (PetscBool)(strcmp(type, PCLU) == 0);
  if (!given) PetscCall(PCSetType(pc, factors && !package ? PCSWEEPMG : type));
  if (!given && factors && package) PetscCall(PCFactorSetMatSolverType(pc, package));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PetscStrncpy(defaults->pc, ((PetscObject)pc)->type_name, sizeof(defaults->pc)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPPrefer(KSP ksp, KSPType type)
{
  return ((PetscObject)ksp)->type_name ? PETSC_SUCCESS : KSPSetType(ksp, type);
}

PetscErrorCode ProxKSPUseProductsOnly(KSP ksp, KSPType iterative)
{
  PetscBool direct;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, KSPPREONLY, &direct));
  if (direct && iterative) PetscCall(KSPSetType(ksp, iterative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPCClearType(PC pc)
{
  PetscFunctionBegin;
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(PetscObjectChangeTypeName((PetscObject)pc, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxKSPWithdrawDefaults(KSP ksp, ProxDefaults *defaults)
{
  PC        pc;
  PetscBool ours;

  PetscFunctionBegin;
  if (!ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)ksp, defaults->ksp, &ours));
  if (ours) PetscCall(KSPSetType(ksp, KSPGMRES));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, defaults->pc, &ours));
  if (ours) PetscCall(ProxPCClearType(pc));
  *defaults = (ProxDefaults){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
