#include "core/jacobian/sampler.h"
#include "support/noise.h"

PetscErrorCode ProxSamplerCreate(const ProxNeighbourhood *around, ProxSampler *sampler)
{
  Vec *const vectors[] = {&sampler->point, &sampler->value, &sampler->step, &sampler->trial, &sampler->change};

  PetscFunctionBegin;
  sampler->snes = around->snes;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDuplicate(around->x, vectors[k]));
  PetscCall(VecGetLocalSize(around->x, &sampler->n));
  PetscCall(VecGetOwnershipRange(around->x, &sampler->first, NULL));
  PetscCall(VecGetSize(around->x, &sampler->N));
  PetscCall(VecCopy(around->x, sampler->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSamplerDestroy(ProxSampler *sampler)
{
  Vec *const vectors[] = {&sampler->point, &sampler->value, &sampler->step, &sampler->trial, &sampler->change};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The result is one that x can take without rounding. */
static PetscReal Step(PetscReal x, PetscReal length, PetscReal lower, PetscReal upper)
{
  const PetscReal up   = PetscClipInterval((upper - x) / 2, 0, length),
                  down = PetscClipInterval((x - lower) / 2, 0, length);

  return (up > down || (up == down && x >= 0) ? x + up : x - down) - x;
}

PetscErrorCode ProxSamplerSetSteps(ProxSampler *sampler, const ProxNeighbourhood *around, PetscReal part)
{
  const Vec          vectors[] = {sampler->point, around->unit, around->lower, around->upper};
  const PetscScalar *a[4]      = {NULL};
  PetscScalar       *step;

  PetscFunctionBegin;
  for (int k = 0; k < 4; k++)
    if (vectors[k]) PetscCall(VecGetArrayRead(vectors[k], &a[k]));
  PetscCall(VecGetArrayWrite(sampler->step, &step));
  for (PetscInt i = 0; i < sampler->n && a[0]; i++) {
    const PetscReal size = PetscMax(PetscAbsReal(a[0][i]), a[1] ? a[1][i] : 1);

    step[i] = Step(a[0][i], part * size * (3 + ProxNoise(sampler->first + i)) / 2, a[2] ? a[2][i] : -INFINITY,
                   a[3] ? a[3][i] : INFINITY);
  }
  PetscCall(VecRestoreArrayWrite(sampler->step, &step));
  for (int k = 0; k < 4; k++)
    if (vectors[k]) PetscCall(VecRestoreArrayRead(vectors[k], &a[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(SNES snes, Vec x, Vec f)
{
  PetscFunctionBegin;
  PetscCall(SNESComputeFunction(snes, x, f));
  ProxDomainErrorFlag(snes) = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSamplerSetValue(ProxSampler *sampler)
{
  return Evaluate(sampler->snes, sampler->point, sampler->value);
}

PetscErrorCode ProxSamplerEvaluate(ProxSampler *sampler)
{
  PetscFunctionBegin;
  PetscCall(Evaluate(sampler->snes, sampler->trial, sampler->change));
  PetscCall(VecAXPY(sampler->change, -1, sampler->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSamplerMove(ProxSampler *sampler, const ISColoringValue labels[], PetscInt label)
{
  const PetscInt     n = sampler->n;
  const PetscScalar *point, *step;
  PetscScalar       *trial;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(sampler->point, &point));
  PetscCall(VecGetArrayRead(sampler->step, &step));
  PetscCall(VecGetArrayWrite(sampler->trial, &trial));
  for (PetscInt i = 0; i < n; i++) trial[i] = point[i] + (labels[i] == label) * step[i];
  PetscCall(VecRestoreArrayWrite(sampler->trial, &trial));
  PetscCall(VecRestoreArrayRead(sampler->step, &step));
  PetscCall(VecRestoreArrayRead(sampler->point, &point));
  PetscCall(ProxSamplerEvaluate(sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}
