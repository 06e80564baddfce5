#include "constrained/barrier/cones.h"

/* Of each of the operator's slots. */
typedef struct {
  PetscReal *weight, *size; /* the size on all ranks */
  PetscInt  *here, *slot;   /* the size on this rank; and the cones' slot, or -1 */
} Survey;

static PetscBool IsCone(const Survey *survey, PetscInt g)
{
  return (PetscBool)(survey->size[g] > 1 && survey->weight[g] > 0);
}

/* Numbers the slots, and counts the entries. flags says whether there is a cone, and whether one straddles ranks. */
static void Count(const ProxGroups *groups, Survey *survey, ProxCones *cones, int flags[2])
{
  for (PetscInt g = 0; g < groups->slots; g++) survey->slot[g] = -1;
  for (int headless = 0; headless < 2; headless++) {
    cones->heads = cones->count;
    for (PetscInt g = 0; g < groups->slots; g++) {
      if (!IsCone(survey, g) || (groups->head[g] < 0) != headless) continue;
      survey->slot[g] = cones->count++;
      cones->size += survey->here[g];
      flags[0] = 1;
      flags[1] |= survey->here[g] < survey->size[g];
    }
  }
}

static void List(const ProxGroups *groups, const Survey *survey, PetscInt first, ProxCones *cones)
{
  for (PetscInt i = 0, tail = cones->heads; i < groups->n; i++) {
    const PetscInt g = groups->slot[i], k = g < 0 ? -1 : survey->slot[g];

    if (k < 0) continue;
    const PetscInt entry = i == groups->head[g] ? k : tail++;

    cones->row[entry]  = first + i;
    cones->slot[entry] = k;
    cones->weight[k]   = survey->weight[g];
    cones->group[k]    = g;
  }
}

PetscErrorCode ProxConesCreate(ProxOperator T, Vec c, PetscInt first, PetscReal lower[], PetscReal upper[],
                               ProxCones **result)
{
  ProxGroups *groups;
  ProxCones  *cones;
  Survey      survey;
  int         flags[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(ProxOperatorSetUp(T, c));
  groups             = T->groups;
  const size_t slots = (size_t)groups->slots + 1;

  PetscCall(PetscCalloc4(slots, &survey.weight, slots, &survey.size, slots, &survey.here, slots, &survey.slot));
  PetscCall(ProxOperatorFillWeights(T, groups->slots, survey.weight));
  for (PetscInt i = 0; i < groups->n; i++)
    if (groups->slot[i] >= 0) survey.size[groups->slot[i]] = ++survey.here[groups->slot[i]];
  PetscCall(ProxGroupsCombine(groups, MPIU_SUM, survey.size));
  for (PetscInt i = 0; i < groups->n; i++) {
    const PetscInt g = groups->slot[i];

    if (g < 0) continue;
    lower[first + i] = 0;
    upper[first + i] = IsCone(&survey, g) || i == groups->head[g] ? INFINITY : 0;
  }
  PetscCall(PetscNew(&cones));
  Count(groups, &survey, cones, flags);
  PetscCall(PetscMalloc7(cones->size + 1, &cones->row, cones->size + 1, &cones->slot, slots, &cones->weight, slots,
                         &cones->work[0], slots, &cones->work[1], slots, &cones->group, slots, &cones->shared));
  List(groups, &survey, first, cones);
  PetscCall(PetscFree4(survey.weight, survey.size, survey.here, survey.slot));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, flags, 2, MPI_INT, MPI_LOR, PetscObjectComm((PetscObject)c)));
  if (flags[1]) cones->groups = groups;
  if (!flags[0]) PetscCall(ProxConesDestroy(&cones));
  *result = cones;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxConesDestroy(ProxCones **cones)
{
  ProxCones *c = *cones;

  PetscFunctionBegin;
  if (c) PetscCall(PetscFree7(c->row, c->slot, c->weight, c->work[0], c->work[1], c->group, c->shared));
  PetscCall(PetscFree(*cones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxConesCombine(const ProxCones *cones, MPI_Op op, PetscReal values[])
{
  PetscFunctionBegin;
  if (!cones->groups) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArrayzero(cones->shared, cones->groups->slots));
  for (PetscInt k = 0; k < cones->count; k++) cones->shared[cones->group[k]] = values[k];
  PetscCall(ProxGroupsCombine(cones->groups, op, cones->shared));
  for (PetscInt k = 0; k < cones->count; k++) values[k] = cones->shared[cones->group[k]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxConesShare(const ProxCones *cones, PetscReal values[])
{
  for (PetscInt k = cones->heads; k < cones->count; k++) values[k] = 0;
  return ProxConesCombine(cones, MPIU_SUM, values);
}

PetscErrorCode ProxConesRadius(const ProxCones *cones, PetscBool dual, const PetscReal v[], const PetscReal origin[])
{
  PetscReal *radius = cones->work[0];

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(radius, cones->count));
  for (PetscInt e = cones->heads; e < cones->size; e++)
    radius[cones->slot[e]] += PetscSqr(v[cones->row[e]] - (origin ? origin[cones->row[e]] : 0));
  PetscCall(ProxConesCombine(cones, MPIU_SUM, radius));
  for (PetscInt k = 0; k < cones->count; k++)
    radius[k] = PetscSqrtReal(radius[k]) * (dual ? cones->weight[k] : 1 / cones->weight[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxConesAdmit(const ProxCones *cones, PetscReal dual[])
{
  PetscFunctionBegin;
  if (!cones) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxConesRadius(cones, PETSC_TRUE, dual, NULL));
  for (PetscInt k = 0; k < cones->heads; k++) dual[cones->row[k]] = PetscMin(dual[cones->row[k]], -cones->work[0][k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxConesAddTails(const ProxCones *cones, PetscReal sizes[])
{
  PetscFunctionBegin;
  if (!cones) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxConesRadius(cones, PETSC_FALSE, sizes, NULL));
  for (PetscInt k = 0; k < cones->heads; k++) sizes[cones->row[k]] += cones->work[0][k];
  PetscFunctionReturn(PETSC_SUCCESS);
}
