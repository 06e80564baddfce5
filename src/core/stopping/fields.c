#include "core/stopping/fields.h"
#include "core/bounds/bounds.h"

#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include <petsc/private/vecimpl.h>

/* The splits are known once the preconditioner is set up. A split's name ends the prefix of its KSP. */
static PetscErrorCode FromSplits(Prox prox)
{
  static const char marker[] = "fieldsplit_";
  PC                pc       = prox->snes->ksp ? prox->snes->ksp->pc : NULL;
  PetscBool         splits;
  PetscInt          count;
  KSP              *inner;
  IS                rows;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, &splits));
  if (!splits || !pc || !pc->setupcalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFieldSplitGetSubKSP(pc, &count, &inner));
  if (count > 1) PetscCall(ProxFieldsCreate(prox->snes->vec_sol->map, count, &prox->fields));
  for (PetscInt k = 0; k < count && count > 1; k++) {
    const char *prefix = ((PetscObject)inner[k])->prefix, *name = prefix ? strstr(prefix, marker) : NULL;
    char       *kept = prox->fields->field[k].name;

    if (name) name += sizeof(marker) - 1;
    PetscCall(PCFieldSplitGetISByIndex(pc, k, &rows));
    PetscCall(ProxFieldsAssign(prox->fields, prox->snes->vec_sol->map, k, rows, name));
    if (name && name[0]) kept[strlen(kept) - 1] = 0;
  }
  PetscCall(PetscFree(inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's sum of squares for each field. */
static PetscErrorCode SumByArrays(ProxFields fields, Vec R, PetscReal sums[])
{
  const PetscScalar *r;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(R, &n));
  PetscCall(VecGetArrayRead(R, &r));
  for (PetscInt i = 0; i < n; i++) sums[fields->of[i]] += r[i] * r[i];
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMasks(ProxFields fields, Vec X)
{
  PetscScalar *mask;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecDuplicateVecs(X, fields->count, &fields->masks));
  for (PetscInt k = 0; k < fields->count; k++) {
    PetscCall(VecGetArrayWrite(fields->masks[k], &mask));
    for (PetscInt i = 0; i < n; i++) mask[i] = fields->of[i] == k;
    PetscCall(VecRestoreArrayWrite(fields->masks[k], &mask));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same at the price of a vector for each field. An array would be copied from the device. */
static PetscErrorCode SumByMasks(ProxFields fields, Vec R, Vec squares, PetscReal sums[])
{
  PetscFunctionBegin;
  if (!fields->masks) PetscCall(CreateMasks(fields, R));
  PetscCall(VecPointwiseMult(squares, R, R));
  PetscUseTypeMethod(squares, mdot_local, fields->count, fields->masks, sums);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(Prox prox)
{
  SNES           snes   = prox->snes;
  ProxFields     fields = prox->fields;
  const PetscInt count  = fields->count;
  Vec            R      = prox->lower ? snes->work[0] : snes->vec_func;
  PetscReal     *sums;
  PetscBool      on_host;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count, &sums));
  if (prox->lower) PetscCall(ProxNaturalResiduals(prox, NULL, snes->vec_sol, snes->vec_func, R));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)R, &on_host, VECSEQ, VECMPI, VECSHARED, VECNEST, ""));
  PetscCall(on_host ? SumByArrays(fields, R, sums) : SumByMasks(fields, R, snes->work[1], sums));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, sums, (PetscMPIInt)count, MPIU_REAL, MPIU_SUM, PetscObjectComm((PetscObject)R)));
  for (PetscInt k = 0; k < count; k++) fields->field[k].norm = PetscSqrtReal(sums[k]);
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxFieldsUpdate(Prox prox)
{
  SNES            snes   = prox->snes;
  const PetscBool wanted = (PetscBool)(prox->by_field && !prox->own_points_only);

  PetscFunctionBegin;
  if (wanted && !prox->fields)
    PetscCall(ProxFieldsFind(snes->vec_sol->map, snes->dm, snes->jacobian_pre, &prox->fields));
  if (!wanted && (!prox->fields || prox->fields->of)) PetscCall(ProxFieldsCreate(snes->vec_sol->map, 1, &prox->fields));
  if (wanted && !prox->fields->of) PetscCall(FromSplits(prox));
  if (prox->fields->of) PetscCall(Measure(prox));
  else prox->fields->field->norm = prox->snes->norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}
