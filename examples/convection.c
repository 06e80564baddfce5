static const char help[] =
    "Steady convection, diffusion and reaction in the unit cube, by central differences:\n\n"
    "    -nu (u_xx + u_yy + u_zz) + w . grad u + k u^3 = f,    u = 0 on the boundary.\n\n"
    "f makes u = sin(pi x) sin(pi y) sin(pi z) exp(x - y z) the solution, and the error is of second order.\n"
    "The wind w has no divergence, so the convection is skew and the problem monotone.\n\n"
    "  -nu 1e-3        the diffusivity\n"
    "  -reaction 10    k\n"
    "  -recirculate    a closed vortex, in place of a sheared wind that crosses the cube\n"
    "  -plane          in two dimensions, at z = 1/2\n"
    "  -da_refine N    33 points a side, doubled N times\n\n";

#include <petscdmda.h>
#include <proxsnes.h>

typedef struct {
  PetscReal nu, reaction;
  PetscBool recirculate;
  Mat       A; /* the linear terms */
  Vec       f, exact;
} Problem;

static void Wind(const Problem *problem, const PetscReal p[3], PetscReal w[3])
{
  const PetscReal x = PETSC_PI * p[0], y = PETSC_PI * p[1];

  w[0] = problem->recirculate ? PetscSinReal(x) * PetscCosReal(y) : 0.5 + p[1];
  w[1] = problem->recirculate ? -PetscCosReal(x) * PetscSinReal(y) : 0.5 + p[2];
  w[2] = problem->recirculate ? 0 : 0.5 + p[0];
}

/* The solution and the load at a point, with the derivatives along the first few axes. */
static void Exact(const Problem *problem, int axes, const PetscReal p[3], PetscReal *u, PetscReal *f)
{
  const PetscReal rate[] = {1, -p[2], -p[1]};
  PetscReal       w[3];

  Wind(problem, p, w);
  *u = PetscExpReal(p[0] - p[1] * p[2]);
  for (int a = 0; a < 3; a++) *u *= PetscSinReal(PETSC_PI * p[a]);
  *f = problem->reaction * *u * *u * *u;
  for (int a = 0; a < axes; a++) {
    const PetscReal cot = PETSC_PI / PetscTanReal(PETSC_PI * p[a]);

    *f += *u * (w[a] * (cot + rate[a]) - problem->nu * (rate[a] * (rate[a] + 2 * cot) - PETSC_PI * PETSC_PI));
  }
}

static PetscBool Inside(int axes, const PetscInt size[3], const PetscInt index[3])
{
  for (int a = 0; a < axes; a++)
    if (index[a] == 0 || index[a] == size[a] - 1) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* The wind is taken half way to each neighbour. The boundary's points are coupled to no others. */
static PetscErrorCode AssembleRow(Problem *problem, const PetscInt size[3], const PetscInt index[3], PetscReal *u,
                                  PetscReal *f)
{
  const int   axes       = size[2] > 1 ? 3 : 2;
  MatStencil  columns[7] = {{.i = index[0], .j = index[1], .k = index[2]}};
  PetscScalar values[7]  = {0};
  PetscReal   p[3]       = {0.5, 0.5, 0.5};
  PetscInt    count      = 1;

  PetscFunctionBeginUser;
  *u = *f = 0;
  for (int a = 0; a < axes; a++) p[a] = (PetscReal)index[a] / (size[a] - 1);
  if (Inside(axes, size, index)) Exact(problem, axes, p, u, f);
  else values[0] = size[0];
  for (int side = 0; side < 2 * axes && Inside(axes, size, index); side++) {
    const int       a = side / 2, sign = side % 2 ? 1 : -1;
    const PetscReal h       = 1.0 / (size[a] - 1);
    PetscInt        other[] = {index[0], index[1], index[2]};
    PetscReal       face[]  = {p[0], p[1], p[2]}, w[3];

    other[a] += sign;
    face[a] += sign * h / 2;
    Wind(problem, face, w);
    values[0] += problem->nu / (h * h);
    if (!Inside(axes, size, other)) continue;
    columns[count]  = (MatStencil){.i = other[0], .j = other[1], .k = other[2]};
    values[count++] = sign * w[a] / (2 * h) - problem->nu / (h * h);
  }
  PetscCall(MatSetValuesStencil(problem->A, 1, columns, count, columns, values, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(DM da, Problem *problem)
{
  DMDALocalInfo grid;
  PetscScalar  *u, *f;
  PetscInt      row = 0;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(DMCreateMatrix(da, &problem->A));
  PetscCall(MatCreateVecs(problem->A, &problem->exact, &problem->f));
  PetscCall(VecGetArrayWrite(problem->exact, &u));
  PetscCall(VecGetArrayWrite(problem->f, &f));
  for (PetscInt k = grid.zs; k < grid.zs + grid.zm; k++)
    for (PetscInt j = grid.ys; j < grid.ys + grid.ym; j++)
      for (PetscInt i = grid.xs; i < grid.xs + grid.xm; i++, row++)
        PetscCall(
            AssembleRow(problem, (PetscInt[]){grid.mx, grid.my, grid.mz}, (PetscInt[]){i, j, k}, &u[row], &f[row]));
  PetscCall(VecRestoreArrayWrite(problem->f, &f));
  PetscCall(VecRestoreArrayWrite(problem->exact, &u));
  PetscCall(MatAssemblyBegin(problem->A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(problem->A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec U, Vec F, void *context)
{
  const Problem     *problem = context;
  const PetscScalar *u, *load;
  PetscScalar       *f;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(MatMult(problem->A, U, F));
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayRead(problem->f, &load));
  PetscCall(VecGetArray(F, &f));
  for (PetscInt i = 0; i < n; i++) f[i] += problem->reaction * u[i] * u[i] * u[i] - load[i];
  PetscCall(VecRestoreArray(F, &f));
  PetscCall(VecRestoreArrayRead(problem->f, &load));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(SNES snes, Vec u, Mat J, Mat P, void *context)
{
  const Problem *problem = context;
  DM             da;
  Vec            slope;

  PetscFunctionBeginUser;
  PetscCall(SNESGetDM(snes, &da));
  PetscCall(DMGetGlobalVector(da, &slope));
  PetscCall(VecPointwiseMult(slope, u, u));
  PetscCall(VecScale(slope, 3 * problem->reaction));
  PetscCall(MatCopy(problem->A, P, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(P, slope, ADD_VALUES));
  PetscCall(DMRestoreGlobalVector(da, &slope));
  if (J == P) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(SNES snes, DM da, Problem *problem, Vec u, PetscLogDouble seconds, PetscBool *right)
{
  DMDALocalInfo       grid;
  SNESConvergedReason reason;
  PetscInt            iterations, levels, sweeps, linear;
  PetscReal           error;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(da, &grid));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &iterations));
  PetscCall(SNESProxGetLevels(snes, &levels));
  PetscCall(SNESProxGetSweeps(snes, &sweeps));
  PetscCall(SNESGetLinearSolveIterations(snes, &linear));
  PetscCall(VecAXPY(u, -1, problem->exact));
  PetscCall(VecNorm(u, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT " points: %s after %" PetscInt_FMT
                        " iterations in %.3f s\n%" PetscInt_FMT " levels, %" PetscInt_FMT " sweeps, %" PetscInt_FMT
                        " %s iterations, largest error %.3e\n",
                        grid.mx, grid.my, grid.mz, SNESConvergedReasons[reason], iterations, seconds,
                        PetscMax(levels, sweeps > 0), sweeps, linear, sweeps ? "CG" : "linear", (double)error));
  *right = reason > 0 && error < 30.0 / PetscSqr(grid.mx - 1) ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Problem        problem = {.nu = 1e-3, .reaction = 10};
  DM             da;
  SNES           snes;
  Vec            u;
  PetscLogDouble begin, end;
  PetscBool      plane = PETSC_FALSE, right = PETSC_FALSE;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-nu", &problem.nu, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-reaction", &problem.reaction, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-recirculate", &problem.recirculate, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-plane", &plane, NULL));
  if (plane)
    PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 33, 33,
                           PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, &da));
  else
    PetscCall(DMDACreate3d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR,
                           33, 33, 33, PETSC_DECIDE, PETSC_DECIDE, PETSC_DECIDE, 1, 1, NULL, NULL, NULL, &da));
  PetscCall(DMSetFromOptions(da));
  PetscCall(DMSetUp(da));
  PetscCall(Assemble(da, &problem));
  PetscCall(DMCreateGlobalVector(da, &u));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetDM(snes, da));
  PetscCall(SNESSetFunction(snes, NULL, Function, &problem));
  PetscCall(SNESSetJacobian(snes, NULL, NULL, Jacobian, &problem));
  PetscCall(SNESSetType(snes, SNESVMNPM));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSetUp(snes));
  PetscCall(PetscTime(&begin));
  PetscCall(SNESSolve(snes, NULL, u));
  PetscCall(PetscTime(&end));
  PetscCall(Report(snes, da, &problem, u, end - begin, &right));

  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&problem.exact));
  PetscCall(VecDestroy(&problem.f));
  PetscCall(MatDestroy(&problem.A));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return right ? 0 : 1;
}
