#include "core/stopping/fields.h"
#include "core/bounds/bounds.h"

#include <petsc/private/dmimpl.h>
#include <petsc/private/kspimpl.h>
#include <petsc/private/pcimpl.h>
#include <petsc/private/vecimpl.h>
#include <petscdmda.h>

enum { LARGEST_BLOCK = 64 }; /* a larger one is an element's unknowns, and not a point's fields */

PetscErrorCode ProxFieldsDestroy(ProxFields *fields)
{
  PetscFunctionBegin;
  if (*fields) PetscCall(VecDestroyVecs((*fields)->count, &(*fields)->masks));
  if (*fields) PetscCall(PetscFree((*fields)->of));
  if (*fields) PetscCall(PetscFree((*fields)->field));
  PetscCall(PetscFree(*fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* They are named by their numbers, and all rows start in the first. */
static PetscErrorCode Create(Prox prox, PetscInt count)
{
  ProxFields fields;
  PetscInt   n;

  PetscFunctionBegin;
  PetscCall(ProxFieldsDestroy(&prox->fields));
  PetscCall(PetscNew(&fields));
  PetscCall(VecGetLocalSize(prox->snes->vec_sol, &n));
  fields->count = count;
  PetscCall(PetscCalloc1(count, &fields->field));
  if (count > 1) PetscCall(PetscCalloc1(n + 1, &fields->of));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(PetscSNPrintf(fields->field[k].name, sizeof(fields->field[k].name), "%" PetscInt_FMT, k));
  }
  prox->fields = fields;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Name(Prox prox, PetscInt k, const char name[])
{
  PetscFunctionBegin;
  if (name && name[0]) PetscCall(PetscStrncpy(prox->fields->field[k].name, name, sizeof(prox->fields->field[k].name)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assign(Prox prox, PetscInt k, IS rows)
{
  const PetscInt *indices;
  PetscInt        count, first, end;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(prox->snes->vec_sol, &first, &end));
  PetscCall(ISGetLocalSize(rows, &count));
  PetscCall(ISGetIndices(rows, &indices));
  for (PetscInt j = 0; j < count; j++)
    if (indices[j] >= first && indices[j] < end) prox->fields->of[indices[j] - first] = k;
  PetscCall(ISRestoreIndices(rows, &indices));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromDM(Prox prox)
{
  DM       dm    = prox->snes->dm;
  PetscInt count = 0;
  char   **names;
  IS      *rows;

  PetscFunctionBegin;
  if (dm->localSection) PetscCall(PetscSectionGetNumFields(dm->localSection, &count));
  if (count < 2 && (dm->localSection || !dm->ops->createfieldis)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMCreateFieldIS(dm, &count, &names, &rows));
  if (count > 1) PetscCall(Create(prox, count));
  for (PetscInt k = 0; k < count; k++) {
    if (count > 1) PetscCall(Name(prox, k, names[k]));
    if (count > 1) PetscCall(Assign(prox, k, rows[k]));
    PetscCall(PetscFree(names[k]));
    PetscCall(ISDestroy(&rows[k]));
  }
  PetscCall(PetscFree(names));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromNest(Prox prox)
{
  Mat       P     = prox->snes->jacobian_pre;
  PetscInt  count = 0;
  PetscBool nest;
  IS       *rows;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATNEST, &nest));
  if (nest) PetscCall(MatNestGetSize(P, &count, NULL));
  if (count < 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Create(prox, count));
  PetscCall(PetscMalloc1(count, &rows));
  PetscCall(MatNestGetISs(P, rows, NULL));
  for (PetscInt k = 0; k < count; k++) PetscCall(Assign(prox, k, rows[k]));
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FromBlocks(Prox prox)
{
  SNES        snes = prox->snes;
  PetscInt    size, of_matrix = 1, of_grid = 0, n;
  PetscBool   grid;
  const char *name = NULL;

  PetscFunctionBegin;
  PetscCall(VecGetBlockSize(snes->vec_sol, &size));
  if (snes->jacobian_pre) PetscCall(MatGetBlockSize(snes->jacobian_pre, &of_matrix));
  size = PetscMax(size, of_matrix);
  if (size < 2 || size > LARGEST_BLOCK) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Create(prox, size));
  PetscCall(VecGetLocalSize(snes->vec_sol, &n));
  for (PetscInt i = 0; i < n; i++) prox->fields->of[i] = i % size;
  PetscCall(PetscObjectTypeCompare((PetscObject)snes->dm, DMDA, &grid));
  if (grid) PetscCall(DMDAGetDof(snes->dm, &of_grid));
  for (PetscInt k = 0; k < size && of_grid == size; k++) {
    PetscCall(DMDAGetFieldName(snes->dm, k, &name));
    PetscCall(Name(prox, k, name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
  if (count > 1) PetscCall(Create(prox, count));
  for (PetscInt k = 0; k < count && count > 1; k++) {
    const char *prefix = ((PetscObject)inner[k])->prefix, *name = prefix ? strstr(prefix, marker) : NULL;
    char       *kept = prox->fields->field[k].name;

    PetscCall(PCFieldSplitGetISByIndex(pc, k, &rows));
    PetscCall(Assign(prox, k, rows));
    if (!name || !name[sizeof(marker) - 1]) continue;
    PetscCall(Name(prox, k, name + sizeof(marker) - 1));
    kept[strlen(kept) - 1] = 0;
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
  PetscErrorCode (*const sources[])(Prox) = {FromDM, FromNest, FromBlocks, FromSplits};
  const size_t    count                   = PETSC_STATIC_ARRAY_LENGTH(sources);
  const PetscBool wanted                  = prox->by_field && !prox->own_points_only ? PETSC_TRUE : PETSC_FALSE;
  size_t          k                       = count - 1;

  PetscFunctionBegin;
  if (!prox->fields || (!wanted && prox->fields->of)) {
    PetscCall(Create(prox, 1));
    k = 0;
  }
  for (; k < count && wanted && !prox->fields->of; k++) PetscCall(sources[k](prox));
  if (prox->fields->of) PetscCall(Measure(prox));
  else prox->fields->field->norm = prox->snes->norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}
