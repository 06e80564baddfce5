/* A program that defines PLAPLACE_NO_MAIN can include this file, and get the problem from PLaplaceCreate(). */
#include <petscdmda.h>
#include <proxsnes.h>

typedef struct {
  PetscReal p;
  PetscBool pyramid;
} PLaplace;

/* Each cell holds two triangles. One has its right angle at the node (i, j), and legs to (i + s, j) and (i, j + s). */
typedef struct {
  MatStencil  nodes[3];
  PetscReal   basis[3][2]; /* gradients of the hat functions; zero for a node on the boundary */
  PetscScalar gradient[2];
  PetscReal   area, slope; /* slope = |gradient| */
} Triangle;

static PetscBool OnBoundary(const DMDALocalInfo *grid, PetscInt i, PetscInt j)
{
  return i == 0 || j == 0 || i == grid->mx - 1 || j == grid->my - 1 ? PETSC_TRUE : PETSC_FALSE;
}

static PetscReal Coordinate(PetscInt i, PetscInt nodes)
{
  return i / (nodes - 1.0) - 0.5;
}

static PetscReal Radial(PetscReal p, PetscReal x, PetscReal y)
{
  const PetscReal q = p / (p - 1);

  return 2 / q * (PetscPowReal(0.25, q) - PetscPowReal(PetscSqrtReal(x * x + y * y) / 2, q));
}

static PetscReal Exact(const DMDALocalInfo *grid, PetscReal p, PetscInt i, PetscInt j)
{
  return Radial(p, Coordinate(i, grid->mx), Coordinate(j, grid->my));
}

/* False if the triangle leaves the grid. Boundary values come from the data, which keeps the Jacobian symmetric. */
static PetscBool GetTriangle(const DMDALocalInfo *grid, PetscReal p, PetscScalar **u, PetscInt i, PetscInt j,
                             PetscInt s, Triangle *t)
{
  const PetscReal dx = s * (grid->mx - 1.0), dy = s * (grid->my - 1.0);

  if (i + s < grid->gxs || i + s >= grid->gxs + grid->gxm) return PETSC_FALSE;
  if (j + s < grid->gys || j + s >= grid->gys + grid->gym) return PETSC_FALSE;
  *t = (Triangle){.nodes = {{.i = i, .j = j}, {.i = i + s, .j = j}, {.i = i, .j = j + s}},
                  .basis = {{-dx, -dy}, {dx, 0}, {0, dy}},
                  .area  = 0.5 / (dx * dy)};
  for (int a = 0; a < 3; a++) {
    const MatStencil  n     = t->nodes[a];
    const PetscScalar value = OnBoundary(grid, n.i, n.j) ? Exact(grid, p, n.i, n.j) : u[n.j][n.i];

    for (int k = 0; k < 2; k++) {
      t->gradient[k] += value * t->basis[a][k];
      if (OnBoundary(grid, n.i, n.j)) t->basis[a][k] = 0;
    }
  }
  t->slope = PetscSqrtReal(PetscSqr(t->gradient[0]) + PetscSqr(t->gradient[1]));
  return PETSC_TRUE;
}

static PetscBool Owns(const DMDALocalInfo *grid, MatStencil n)
{
  return n.i >= grid->xs && n.i < grid->xs + grid->xm && n.j >= grid->ys && n.j < grid->ys + grid->ym ? PETSC_TRUE
                                                                                                      : PETSC_FALSE;
}

/* The element matrix, from the flux's derivative |g|^(p-2) (I + (p-2) g g' / |g|^2). Where g = 0 it vanishes for
   p > 2 and is not finite for p < 2. */
static void Stiffness(const Triangle *t, PetscReal p, PetscScalar K[3][3])
{
  const PetscReal weight = t->area * PetscPowReal(t->slope, p - 2);
  PetscScalar     along[3];

  for (int a = 0; a < 3; a++)
    along[a] = t->slope > 0 ? (t->basis[a][0] * t->gradient[0] + t->basis[a][1] * t->gradient[1]) / t->slope : 0;
  for (int a = 0; a < 3; a++)
    for (int b = 0; b < 3; b++)
      K[a][b] =
          weight * (t->basis[a][0] * t->basis[b][0] + t->basis[a][1] * t->basis[b][1] + (p - 2) * along[a] * along[b]);
}

static void AddFlux(const DMDALocalInfo *grid, const Triangle *t, PetscReal p, PetscScalar **f)
{
  const PetscReal weight = t->slope == 0 ? 0 : t->area * PetscPowReal(t->slope, p - 2);

  for (int a = 0; a < 3; a++)
    if (Owns(grid, t->nodes[a]))
      f[t->nodes[a].j][t->nodes[a].i] += weight * (t->basis[a][0] * t->gradient[0] + t->basis[a][1] * t->gradient[1]);
}

static PetscErrorCode PLaplaceFunction(DMDALocalInfo *grid, void *unknowns, void *values, void *context)
{
  const PetscReal p = ((PLaplace *)context)->p, load = 1 / ((grid->mx - 1.0) * (grid->my - 1.0));
  PetscScalar   **u = unknowns, **f = values;
  Triangle        t;

  PetscFunctionBeginUser;
  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++)
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++)
      f[j][i] = OnBoundary(grid, i, j) ? u[j][i] - Exact(grid, p, i, j) : -load;
  for (PetscInt j = grid->gys; j < grid->gys + grid->gym; j++)
    for (PetscInt i = grid->gxs; i < grid->gxs + grid->gxm; i++)
      for (PetscInt s = -1; s <= 1; s += 2)
        if (GetTriangle(grid, p, u, i, j, s, &t)) AddFlux(grid, &t, p, f);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddEntries(const DMDALocalInfo *grid, const Triangle *t, PetscReal p, Mat P)
{
  PetscScalar K[3][3];

  PetscFunctionBeginUser;
  Stiffness(t, p, K);
  for (int a = 0; a < 3; a++)
    if (Owns(grid, t->nodes[a])) PetscCall(MatSetValuesStencil(P, 1, &t->nodes[a], 3, t->nodes, K[a], ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(const DMDALocalInfo *grid, PetscReal p, PetscScalar **u, Mat P)
{
  const PetscScalar one = 1;
  Triangle          t;

  PetscFunctionBeginUser;
  PetscCall(MatZeroEntries(P));
  for (PetscInt j = grid->gys; j < grid->gys + grid->gym; j++) {
    for (PetscInt i = grid->gxs; i < grid->gxs + grid->gxm; i++) {
      const MatStencil node = {.i = i, .j = j};

      if (Owns(grid, node) && OnBoundary(grid, i, j))
        PetscCall(MatSetValuesStencil(P, 1, &node, 1, &node, &one, ADD_VALUES));
      for (PetscInt s = -1; s <= 1; s += 2)
        if (GetTriangle(grid, p, u, i, j, s, &t)) PetscCall(AddEntries(grid, &t, p, P));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddProduct(const DMDALocalInfo *grid, const Triangle *t, PetscReal p, PetscScalar **v, PetscScalar **y)
{
  PetscScalar K[3][3];

  Stiffness(t, p, K);
  for (int a = 0; a < 3; a++)
    for (int b = 0; b < 3 && Owns(grid, t->nodes[a]); b++)
      y[t->nodes[a].j][t->nodes[a].i] += K[a][b] * v[t->nodes[b].j][t->nodes[b].i];
}

static void Product(const DMDALocalInfo *grid, PetscReal p, PetscScalar **u, PetscScalar **v, PetscScalar **y)
{
  Triangle t;

  for (PetscInt j = grid->ys; j < grid->ys + grid->ym; j++)
    for (PetscInt i = grid->xs; i < grid->xs + grid->xm; i++) y[j][i] = OnBoundary(grid, i, j) ? v[j][i] : 0;
  for (PetscInt j = grid->gys; j < grid->gys + grid->gym; j++)
    for (PetscInt i = grid->gxs; i < grid->gxs + grid->gxm; i++)
      for (PetscInt s = -1; s <= 1; s += 2)
        if (GetTriangle(grid, p, u, i, j, s, &t)) AddProduct(grid, &t, p, v, y);
}

/* The shell's only operation. */
static PetscErrorCode ShellMult(Mat J, Vec direction, Vec Y)
{
  DM            da;
  DMDALocalInfo grid;
  PLaplace     *problem;
  Vec           U, V;
  PetscScalar **u, **v, **y;

  PetscFunctionBeginUser;
  PetscCall(MatGetDM(J, &da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(MatShellGetContext(J, &problem));
  PetscCall(DMGetNamedLocalVector(da, "base point", &U));
  PetscCall(DMGetLocalVector(da, &V));
  PetscCall(DMGlobalToLocal(da, direction, INSERT_VALUES, V));
  PetscCall(DMDAVecGetArrayRead(da, U, &u));
  PetscCall(DMDAVecGetArrayRead(da, V, &v));
  PetscCall(DMDAVecGetArrayWrite(da, Y, &y));
  Product(&grid, problem->p, u, v, y);
  PetscCall(DMDAVecRestoreArrayWrite(da, Y, &y));
  PetscCall(DMDAVecRestoreArrayRead(da, V, &v));
  PetscCall(DMDAVecRestoreArrayRead(da, U, &u));
  PetscCall(DMRestoreLocalVector(da, &V));
  PetscCall(DMRestoreNamedLocalVector(da, "base point", &U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The point is kept with the grid, so that each level of a multigrid method has its own. */
static PetscErrorCode ShellSetPoint(const DMDALocalInfo *grid, PLaplace *problem, PetscScalar **u, Mat J)
{
  Vec          U;
  PetscScalar *kept;

  PetscFunctionBeginUser;
  PetscCall(DMGetNamedLocalVector(grid->da, "base point", &U));
  PetscCall(VecGetArrayWrite(U, &kept));
  PetscCall(PetscArraycpy(kept, &u[grid->gys][grid->gxs], grid->gxm * grid->gym));
  PetscCall(VecRestoreArrayWrite(U, &kept));
  PetscCall(DMRestoreNamedLocalVector(grid->da, "base point", &U));
  PetscCall(MatShellSetContext(J, problem));
  PetscCall(MatShellSetOperation(J, MATOP_MULT, (void (*)(void))ShellMult));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PLaplaceJacobian(DMDALocalInfo *grid, void *unknowns, Mat J, Mat P, void *context)
{
  PLaplace *problem = context;
  PetscBool shell;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)P, MATSHELL, &shell));
  PetscCall(shell ? ShellSetPoint(grid, problem, unknowns, P) : Assemble(grid, problem->p, unknowns, P));
  PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
  if (J == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The pyramid joins the boundary values to a peak of 1/2 by straight lines, and is nowhere flat. */
static PetscErrorCode PLaplaceStart(PETSC_UNUSED SNES snes, Vec U, void *context)
{
  const PLaplace *problem = context;
  DM              da;
  DMDALocalInfo   grid;
  PetscScalar   **u;

  PetscFunctionBeginUser;
  PetscCall(VecZeroEntries(U));
  if (!problem->pyramid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetDM(U, &da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDAVecGetArray(da, U, &u));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++) {
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++) {
      const PetscReal x = Coordinate(i, grid.mx), y = Coordinate(j, grid.my);
      const PetscReal s = 2 * PetscMax(PetscAbsReal(x), PetscAbsReal(y));

      u[j][i] = (1 - s) / 2 + (s > 0 ? s * Radial(problem->p, x / s, y / s) : 0);
    }
  }
  PetscCall(DMDAVecRestoreArray(da, U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest error, as a fraction of the solution's height. */
static PetscErrorCode PLaplaceError(const PLaplace *problem, DM da, Vec U, PetscReal *error)
{
  const PetscReal     height = Radial(problem->p, 0, 0) - Radial(problem->p, 0.5, 0.5);
  DMDALocalInfo       grid;
  const PetscScalar **u;

  PetscFunctionBeginUser;
  *error = 0;
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMDAVecGetArrayRead(da, U, &u));
  for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
    for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++)
      *error = PetscMax(*error, PetscAbsScalar(u[j][i] - Exact(&grid, problem->p, i, j)) / height);
  PetscCall(DMDAVecRestoreArrayRead(da, U, &u));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, error, 1, MPIU_REAL, MPIU_MAX, PetscObjectComm((PetscObject)da)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads the problem and the grid from the options. The problem must outlive the grid. */
static PetscErrorCode PLaplaceCreate(MPI_Comm comm, PLaplace *problem, DM *da)
{
  PetscFunctionBeginUser;
  *problem = (PLaplace){.p = 4};
  PetscOptionsBegin(comm, NULL, "p-Laplacian options", NULL);
  PetscCall(PetscOptionsReal("-p", "The exponent, above 1", NULL, problem->p, &problem->p, NULL));
  PetscCall(PetscOptionsBool("-pyramid", "Start from a pyramid, not from zero", NULL, problem->pyramid,
                             &problem->pyramid, NULL));
  PetscOptionsEnd();
  PetscCheck(problem->p > 1 && problem->p < PETSC_INFINITY, comm, PETSC_ERR_USER_INPUT,
             "-p is %g, but must be finite and above 1", (double)problem->p);
  PetscCall(DMDACreate2d(comm, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_BOX, 17, 17, PETSC_DECIDE, PETSC_DECIDE,
                         1, 1, NULL, NULL, da));
  PetscCall(DMSetFromOptions(*da));
  PetscCall(DMSetUp(*da));
  PetscCall(DMDASNESSetFunctionLocal(*da, INSERT_VALUES, PLaplaceFunction, problem));
  PetscCall(DMDASNESSetJacobianLocal(*da, PLaplaceJacobian, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#ifndef PLAPLACE_NO_MAIN
static const char help[] =
    "The p-Laplacian without regularisation, by linear elements on the square |x|, |y| < 1/2:\n\n"
    "    -div(|grad u|^(p-2) grad u) = 1,    with the solution u = (2/q) (4^-q - (r/2)^q) given on the boundary,\n\n"
    "where r is the distance from the centre and 1/p + 1/q = 1. Choose -p (4), and refine 17 x 17 nodes by "
    "-da_refine.\n"
    "The start is zero, where the Jacobian is singular for p > 2 and infinite for p < 2; newtonls needs -pyramid.\n"
    "The Jacobian is assembled. With -dm_mat_type shell -pc_type none it is a shell that can only multiply;\n"
    "-snes_mf and -snes_mf_operator take differences.\n\n";

static PetscErrorCode Report(SNES snes, const PLaplace *problem, PetscLogDouble seconds, PetscBool *right)
{
  const PetscReal     q = problem->p / (problem->p - 1);
  DM                  da;
  DMDALocalInfo       grid;
  Vec                 u;
  SNESConvergedReason reason;
  PetscInt            iterations, linear;
  PetscReal           error;

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(snes, &da));
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(SNESGetSolution(snes, &u));
  PetscCall(PLaplaceError(problem, da, u, &error));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  PetscCall(SNESGetLinearSolveIterations(snes, &linear));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "p = %g on %" PetscInt_FMT " x %" PetscInt_FMT " nodes: %s after %" PetscInt_FMT
                        " iterations (%" PetscInt_FMT " linear) in %.3f s, relative error %.3e\n",
                        (double)problem->p, grid.mx, grid.my, SNESConvergedReasons[reason], iterations, linear, seconds,
                        (double)error));
  /* u is a multiple of r^q: that limits the order at the centre, and its derivatives grow with q. */
  *right = reason > 0 && error < q * PetscPowReal(PetscMin(grid.mx, grid.my) - 1, -PetscMin(2, q)) ? PETSC_TRUE
                                                                                                   : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PLaplace       problem;
  DM             da;
  SNES           snes;
  PetscLogDouble begin, end;
  PetscBool      right = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PLaplaceCreate(PETSC_COMM_WORLD, &problem, &da));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetType(snes, SNESPROXNEWTON));
  PetscCall(SNESSetComputeInitialGuess(snes, PLaplaceStart, &problem));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(PetscTime(&begin));
  PetscCall(SNESSolve(snes, NULL, NULL));
  PetscCall(PetscTime(&end));
  PetscCall(Report(snes, &problem, end - begin, &right));

  PetscCall(SNESDestroy(&snes));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return right ? 0 : 1;
}
#endif
