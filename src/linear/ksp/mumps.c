#include "linear/ksp/mumps.h"
#include "linear/ksp/defaults.h"

#include <petsc/private/matimpl.h>
#include <petsc/private/pcimpl.h>

PetscErrorCode ProxMumpsIsRenewable(Mat factor, PetscBool *renewable)
{
  MatSolverType package = NULL;

  PetscFunctionBegin;
  if (factor && !factor->schur) PetscCall(MatFactorGetSolverType(factor, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERMUMPS, renewable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_MUMPS)
enum { INTEGER_CONTROLS = 38, REAL_CONTROLS = 7 };
enum { ORDERING = 7, ROOM = 14, BLOCKS = 15, RIGHT_SIDE = 20, SOLUTION = 21 }; /* indices of ICNTL */
enum { GIVEN_ORDERING = 1, ALLOCATION_FAILED = -13 };

/* The room for fill, in percent of MUMPS's estimate: the factor by which it rises, from at least the second number. */
enum { ROOM_RISE = 4, LEAST_ROOM = 25, MOST_ROOM = 10000 };

/* All but those that PETSc derives from its arguments. */
static PetscErrorCode CopyControls(Mat from, Mat to)
{
  PetscInt  integer;
  PetscReal real;

  PetscFunctionBegin;
  for (PetscInt k = 1; k <= INTEGER_CONTROLS; k++) {
    PetscCall(MatMumpsGetIcntl(from, k, &integer));
    if (k != BLOCKS && k != RIGHT_SIDE && k != SOLUTION && (k != ORDERING || integer != GIVEN_ORDERING))
      PetscCall(MatMumpsSetIcntl(to, k, integer));
  }
  for (PetscInt k = 1; k <= REAL_CONTROLS; k++) {
    PetscCall(MatMumpsGetCntl(from, k, &real));
    PetscCall(MatMumpsSetCntl(to, k, real));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc has no getter for a PC's ordering, so only the option is seen. Without one MUMPS chooses. */
static PetscErrorCode Analyse(PC pc, Mat factor)
{
  PetscObject   object   = (PetscObject)pc;
  char          name[64] = "";
  IS            rows = NULL, columns = NULL;
  MatFactorInfo info;

  PetscFunctionBegin;
  if (factor->canuseordering)
    PetscCall(PetscOptionsGetString(object->options, object->prefix, "-pc_factor_mat_ordering_type", name, sizeof(name),
                                    NULL));
  if (name[0]) PetscCall(MatGetOrdering(pc->pmat, name, &rows, &columns));
  PetscCall(MatFactorInfoInitialize(&info));
  info.fill = 1;
  PetscCall(factor->factortype == MAT_FACTOR_LU ? MatLUFactorSymbolic(factor, pc->pmat, rows, columns, &info)
                                                : MatCholeskyFactorSymbolic(factor, pc->pmat, rows, &info));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMumpsBeforeSetUp(PC pc)
{
  Mat       factor, renewed;
  PetscBool mumps;
  PetscInt  status;

  PetscFunctionBegin;
  PetscCall(ProxPCGetOwnFactor(pc, &factor));
  PetscCall(ProxMumpsIsRenewable(factor, &mumps));
  if (!factor || !mumps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMumpsGetInfog(factor, 1, &status));
  if (status >= 0 && pc->flag == SAME_NONZERO_PATTERN) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatSetOptionsPrefixFactor(pc->pmat, ((PetscObject)pc)->prefix));
  PetscCall(MatGetFactor(pc->pmat, MATSOLVERMUMPS, factor->factortype, &renewed));
  PetscCall(CopyControls(factor, renewed));
  PetscCall(MatHeaderReplace(factor, &renewed));
  PetscCall(Analyse(pc, factor));
  pc->flag = SAME_NONZERO_PATTERN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxMumpsMakeRoom(PC pc, PetscBool *made)
{
  Mat       factor = NULL;
  PetscInt  room, status;
  PetscBool mumps = PETSC_FALSE, given;

  PetscFunctionBegin;
  *made = PETSC_FALSE;
  if (pc->failedreason == PC_FACTOR_OUTMEMORY) PetscCall(ProxPCGetOwnFactor(pc, &factor));
  PetscCall(ProxMumpsIsRenewable(factor, &mumps));
  if (!mumps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxOptionGiven(pc, "-mat_mumps_icntl_14", &given));
  PetscCall(MatMumpsGetIcntl(factor, ROOM, &room));
  PetscCall(MatMumpsGetInfog(factor, 1, &status));
  *made = (PetscBool)(!given && status != ALLOCATION_FAILED && room < MOST_ROOM);
  if (*made) PetscCall(MatMumpsSetIcntl(factor, ROOM, ROOM_RISE * PetscMax(room, LEAST_ROOM)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#else
PetscErrorCode ProxMumpsBeforeSetUp(PETSC_UNUSED PC pc)
{
  return PETSC_SUCCESS;
}

PetscErrorCode ProxMumpsMakeRoom(PETSC_UNUSED PC pc, PetscBool *made)
{
  *made = PETSC_FALSE;
  return PETSC_SUCCESS;
}
#endif

PetscErrorCode ProxPCGetOwnFactor(PC pc, Mat *factor)
{
  PetscBool factors, in_place = PETSC_FALSE;

  PetscFunctionBegin;
  *factor = NULL;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, ""));
  if (factors) PetscCall(PCFactorGetUseInPlace(pc, &in_place));
  if (factors && !in_place && pc->setupcalled) PetscCall(PCFactorGetMatrix(pc, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}
