#include "flows.h"
#include "layouts.h"

static const PetscReal REACTION = 0.1; /* between neighbouring species, over the diffusion */

static PetscInt Species(const Flow *flow)
{
  return PetscMax(flow->species, 1);
}

static PetscReal Unit(const Flow *flow, PetscInt species)
{
  return flow->unit ? PetscPowRealInt(flow->unit, species) : 1;
}

/* A shuffle multiplies by a prime, and the inverse of that is not needed: each rank looks at every cell. */
static PetscInt Cell(const Flow *flow, PetscInt x, PetscInt y)
{
  const PetscInt64 cell = (PetscInt64)y * flow->m + x;

  if (x < 0 || y < 0 || x >= flow->m || y >= flow->m) return -1;
  return (PetscInt)(flow->shuffled ? cell * 1000003 % ((PetscInt64)flow->m * flow->m) : cell);
}

/* The stream function at a cell's corner, in units of the diffusion. */
static PetscReal Psi(const Flow *flow, PetscInt i, PetscInt j)
{
  const PetscReal x = (PetscReal)i / (PetscReal)flow->m, y = (PetscReal)j / (PetscReal)flow->m;
  const PetscReal k = PETSC_PI * (flow->stream == EDDIES ? 3 : 1), size = flow->peclet * (PetscReal)flow->m;

  if (flow->stream == STILL) return 0;
  return size * (flow->stream == AGAINST ? 0.5 * x - 0.85 * y : PetscSinReal(k * x) * PetscSinReal(k * y) / k);
}

static PetscErrorCode Add(const Flow *flow, Mat mat, PetscInt row, PetscInt s, PetscInt cell, PetscInt t, PetscReal a)
{
  PetscFunctionBegin;
  a *= (flow->scale ? flow->scale : 1) * Unit(flow, s) * Unit(flow, t);
  if (cell >= 0) PetscCall(MatSetValue(mat, row * Species(flow) + s, cell * Species(flow) + t, a, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillRow(const Flow *flow, PetscInt x, PetscInt y, PetscInt s, Mat mat)
{
  static const PetscInt corner[5][2] = {{0, 0}, {1, 0}, {1, 1}, {0, 1}, {0, 0}},
                        side[4][2]   = {{0, -1}, {1, 0}, {0, 1}, {-1, 0}};
  const PetscInt row = Cell(flow, x, y), last = flow->m - 1;

  PetscFunctionBegin;
  if (flow->boundary == UNIT_ROWS && (!x || !y || x == last || y == last)) {
    PetscCall(MatSetValue(mat, row * Species(flow) + s, row * Species(flow) + s, 1, ADD_VALUES));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int k = 0; k < 4; k++) {
    const PetscInt  other = Cell(flow, x + side[k][0], y + side[k][1]);
    const PetscInt  patch = (2 * x + side[k][0] + 1) * 2 / flow->m + (2 * y + side[k][1] + 1) * 2 / flow->m;
    const PetscReal flux =
        Psi(flow, x + corner[k + 1][0], y + corner[k + 1][1]) - Psi(flow, x + corner[k][0], y + corner[k][1]);
    const PetscReal d = 1 + flow->contrast * (PetscReal)(patch % 2) + (flow->central ? 0 : PetscAbsReal(flux) / 2);

    if (other >= 0 || flow->boundary != INSULATED) PetscCall(Add(flow, mat, row, s, row, s, d));
    PetscCall(Add(flow, mat, row, s, other, s, flux / 2 - d));
  }
  for (PetscInt t = s - 1; t <= s + 1; t += 2) {
    if (t < 0 || t >= Species(flow)) continue;
    PetscCall(Add(flow, mat, row, s, row, s, REACTION));
    PetscCall(Add(flow, mat, row, s, row, t, -REACTION));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowFill(const Flow *flow, Mat mat)
{
  const PetscInt species = Species(flow);
  PetscInt       first, end;

  PetscFunctionBegin;
  PetscCall(MatZeroEntries(mat));
  PetscCall(MatGetOwnershipRange(mat, &first, &end));
  for (PetscInt k = 0; k < flow->m * flow->m * species; k++) {
    const PetscInt x = k / species % flow->m, y = k / species / flow->m, row = Cell(flow, x, y) * species;

    if (row >= first && row < end) PetscCall(FillRow(flow, x, y, k % species, mat));
  }
  PetscCall(MatAssemblyBegin(mat, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(mat, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowCreateMat(const Flow *flow, Mat *mat)
{
  PetscFunctionBegin;
  PetscCall(TestCreateMat(PETSC_COMM_WORLD, flow->type ? flow->type : MATAIJ, flow->layout,
                          flow->m * flow->m * Species(flow), Species(flow), 5, mat));
  PetscCall(FlowFill(flow, *mat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FlowDivideByUnits(const Flow *flow, Vec x)
{
  PetscScalar *entries;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArray(x, &entries));
  for (PetscInt i = 0; i < n; i++) entries[i] /= Unit(flow, i % Species(flow));
  PetscCall(VecRestoreArray(x, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}
