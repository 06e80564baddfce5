static const char help[] =
    "Wardrop's equilibrium on a generated grid of roads: no driver can arrive sooner by another route.\n"
    "For each destination, x is the flow on a road, and p the time that is left at a junction:\n\n"
    "    x >= 0,    F = t(all flows on the road) + p(its end) - p(its start) >= 0,    x F = 0,\n"
    "    outflow - inflow = the trips that begin at the junction.\n\n"
    "t(v) = t0 (1 + 0.15 (v / capacity)^4). Times are in seconds and flows in vehicles per second. The Jacobian is\n"
    "singular, since drivers with different destinations can swap routes. The answer is checked by the gap between\n"
    "the time that is spent and that on the shortest paths. Choose the junctions by -da_grid_x and -da_grid_y "
    "(12).\n\n";

#include <petscdmda.h>
#include <proxsnes.h>

/* PETSc 3.23 crashes when it makes the matrix of a DMDA with more than ten fields. */
enum { WAYS = 4, DESTINATIONS = PETSC_VERSION_MINOR == 23 ? 2 : 4, TIME = WAYS * DESTINATIONS };
static const PetscInt  EAST[WAYS] = {1, 0, -1, 0}, NORTH[WAYS] = {0, 1, 0, -1};
static const PetscReal TRIPS = 1.5; /* per second, to each destination */

typedef struct {
  PetscScalar flow[WAYS][DESTINATIONS], time[DESTINATIONS];
} Junction;

typedef struct {
  PetscReal time, slope, volume;
} Road;

static PetscBool Exists(const DMDALocalInfo *grid, PetscInt i, PetscInt j, int way)
{
  return (PetscBool)(i + EAST[way] >= 0 && i + EAST[way] < grid->mx && j + NORTH[way] >= 0 &&
                     j + NORTH[way] < grid->my);
}

static PetscBool IsDestination(const DMDALocalInfo *grid, PetscInt i, PetscInt j, int d)
{
  return (PetscBool)(i == grid->mx * (1 + 2 * d) / 8 && j == grid->my * (1 + 2 * (3 * d % 4)) / 8);
}

/* Between 0.5 and 1.5, and the same on any number of ranks. */
static PetscReal Scatter(PetscInt i, PetscInt j, int k)
{
  return 1 + PetscSinReal(17.0 * i * i + 29.0 * j * j + 7.0 * i * j + 43.0 * k) / 2;
}

static PetscReal Demand(const DMDALocalInfo *grid, PetscInt i, PetscInt j, int d)
{
  return IsDestination(grid, i, j, d) ? 0 : TRIPS * Scatter(i, j, WAYS + d) / (grid->mx * grid->my);
}

/* Every third street is a main road, twice as fast and as wide. */
static Road RoadFrom(Junction **u, PetscInt i, PetscInt j, int way)
{
  const PetscReal rank = (EAST[way] ? j : i) % 3 ? 1 : 2, empty = 40 * Scatter(i, j, way) / rank,
                  capacity = 0.15 * rank;
  Road road                = {0};

  for (int d = 0; d < DESTINATIONS; d++) road.volume += u[j][i].flow[way][d];
  road.time  = empty * (1 + 0.15 * PetscPowRealInt(road.volume / capacity, 4));
  road.slope = empty * 0.6 * PetscPowRealInt(road.volume / capacity, 3) / capacity;
  return road;
}

static PetscErrorCode Function(DMDALocalInfo *grid, void *unknowns, void *values, PETSC_UNUSED void *context)
{
  Junction **u = unknowns, **f = values;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++)
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) {
      f[j][i] = (Junction){0};
      for (int d = 0; d < DESTINATIONS; d++) f[j][i].time[d] = -Demand(grid, i, j, d);
      for (int way = 0; way < WAYS; way++) {
        const Road road = RoadFrom(u, i, j, way);

        for (int d = 0; d < DESTINATIONS && Exists(grid, i, j, way); d++) {
          const Junction *end = &u[j + NORTH[way]][i + EAST[way]];

          f[j][i].flow[way][d] = road.time + end->time[d] - u[j][i].time[d];
          f[j][i].time[d] += u[j][i].flow[way][d] - end->flow[(way + 2) % WAYS][d];
        }
      }
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A road's flows share one slope, and are coupled to the times at its ends by a skew matrix. */
static PetscErrorCode AddRoad(Mat P, PetscInt i, PetscInt j, int way, PetscReal slope)
{
  const PetscScalar row[] = {-1, 1}, column[] = {1, -1};

  PetscFunctionBeginUser;
  for (int d = 0; d < DESTINATIONS; d++) {
    const MatStencil flow    = {.i = i, .j = j, .c = way * DESTINATIONS + d};
    const MatStencil times[] = {{.i = i, .j = j, .c = TIME + d},
                                {.i = i + EAST[way], .j = j + NORTH[way], .c = TIME + d}};

    PetscCall(MatSetValuesStencil(P, 1, &flow, 2, times, row, ADD_VALUES));
    PetscCall(MatSetValuesStencil(P, 2, times, 1, &flow, column, ADD_VALUES));
    for (MatStencil other = {.i = i, .j = j, .c = way * DESTINATIONS}; other.c < (way + 1) * DESTINATIONS; other.c++)
      PetscCall(MatSetValuesStencil(P, 1, &flow, 1, &other, &slope, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(DMDALocalInfo *grid, void *unknowns, Mat J, Mat P, PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  PetscCall(MatSetOption(P, MAT_SORTED_FULL, PETSC_FALSE)); /* a DMDA expects whole rows */
  PetscCall(MatZeroEntries(P));
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++)
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++)
      for (int way = 0; way < WAYS; way++)
        if (Exists(grid, i, j, way)) PetscCall(AddRoad(P, i, j, way, RoadFrom(unknowns, i, j, way).slope));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (J == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Equal bounds fix the flows that would leave the grid, and the time at a destination. */
static PetscErrorCode Bounds(SNES snes, Vec Lower, Vec Upper)
{
  DM            da;
  DMDALocalInfo grid;
  Junction    **lower, **upper;

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(snes, &da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDAVecGetArrayWrite(da, Lower, &lower));
  PetscCall(DMDAVecGetArrayWrite(da, Upper, &upper));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      lower[j][i] = upper[j][i] = (Junction){0};
      for (int d = 0; d < DESTINATIONS; d++) {
        for (int way = 0; way < WAYS; way++) upper[j][i].flow[way][d] = Exists(&grid, i, j, way) ? PETSC_INFINITY : 0;
        if (IsDestination(&grid, i, j, d)) continue;
        lower[j][i].time[d] = PETSC_NINFINITY;
        upper[j][i].time[d] = PETSC_INFINITY;
      }
    }
  PetscCall(DMDAVecRestoreArrayWrite(da, Upper, &upper));
  PetscCall(DMDAVecRestoreArrayWrite(da, Lower, &lower));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal spent, shortest, changes;
} Totals;

/* A sweep of Bellman and Ford over U's times, which the first sweep forgets. */
static PetscErrorCode Sweep(const DMDALocalInfo *grid, Vec U, PetscBool first, Totals *totals)
{
  Vec        Old;
  Junction **u, **old;

  PetscFunctionBeginUser;
  *totals = (Totals){0};
  PetscCall(DMGetLocalVector(grid->da, &Old));
  PetscCall(DMGlobalToLocal(grid->da, U, INSERT_VALUES, Old));
  PetscCall(DMDAVecGetArrayRead(grid->da, Old, &old));
  PetscCall(DMDAVecGetArray(grid->da, U, &u));
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++)
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++)
      for (int d = 0; d < DESTINATIONS; d++) {
        PetscReal best = IsDestination(grid, i, j, d) ? 0 : PETSC_INFINITY;

        for (int way = 0; way < WAYS && !first; way++) {
          const Road road = RoadFrom(u, i, j, way);

          if (Exists(grid, i, j, way)) best = PetscMin(best, road.time + old[j + NORTH[way]][i + EAST[way]].time[d]);
          totals->spent += road.time * u[j][i].flow[way][d];
        }
        totals->changes += best != u[j][i].time[d];
        totals->shortest += Demand(grid, i, j, d) * best;
        u[j][i].time[d] = best;
      }
  PetscCall(DMDAVecRestoreArray(grid->da, U, &u));
  PetscCall(DMDAVecRestoreArrayRead(grid->da, Old, &old));
  PetscCall(DMRestoreLocalVector(grid->da, &Old));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, totals, 3, MPIU_REAL, MPIU_SUM, PETSC_COMM_WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(SNES snes, DM da, Vec u, PetscBool *right)
{
  DMDALocalInfo       grid;
  SNESConvergedReason reason;
  PetscInt            steps;
  Totals              totals;
  PetscReal           gap;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &steps));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%" PetscInt_FMT " junctions: %s after %" PetscInt_FMT " steps\n",
                        grid.mx * grid.my, SNESConvergedReasons[reason], steps));
  *right = PETSC_FALSE;
  if (reason <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Sweep(&grid, u, PETSC_TRUE, &totals));
  while (totals.changes > 0) PetscCall(Sweep(&grid, u, PETSC_FALSE, &totals));
  gap = 1 - totals.shortest / totals.spent;
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.4f vehicles on the road; gap to the shortest paths %.1e\n",
                        (double)totals.spent, (double)gap));
  *right = (PetscBool)(PetscAbsReal(gap) < 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  DM        da;
  SNES      snes;
  KSP       ksp;
  PC        pc;
  Vec       u;
  PetscBool right = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 12, 12, PETSC_DECIDE,
                         PETSC_DECIDE, TIME + DESTINATIONS, 1, NULL, NULL, &da));
  PetscCall(DMSetMatrixPreallocateOnly(da, PETSC_TRUE));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(DMDASNESSetFunctionLocal(da, INSERT_VALUES, Function, NULL));
  PetscCall(DMDASNESSetJacobianLocal(da, Jacobian, NULL));
  PetscCall(DMCreateGlobalVector(da, &u));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetType(snes, SNESPROXNEWTON));
  PetscCall(SNESVISetComputeVariableBounds(snes, Bounds));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PetscDefined(HAVE_MUMPS) ? PCLU : PCREDUNDANT));
  if (PetscDefined(HAVE_MUMPS)) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, u));
  PetscCall(Report(snes, da, u, &right));

  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&u));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return right ? 0 : 1;
}
