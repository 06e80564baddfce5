/* Membranes between obstacles, -div(k grad u) + g(u) = load on the unit cube: the steps must not grow with the mesh. */
#include "small.h"

typedef struct {
  const char *name;
  PetscReal   contrast; /* of k */
  PetscReal   reaction; /* g(u) is this times sinh(4 u) */
  PetscReal   waves;    /* the floor's height, above and below its mean */
  PetscBool   ceiling;  /* there is one, and the load changes its sign */
} Kind;

typedef struct {
  Kind      kind;
  PetscInt  dim, cells;
  PetscReal length, force; /* u and F are so many times what they are in the problem's own units */
  Mat       K;
  Vec       load, lower, upper, work;
} Membrane;

static PetscErrorCode Reaction(const Membrane *m, Vec U, PetscBool derivative, Vec G)
{
  const PetscReal    factor = m->kind.reaction * m->force / pow(m->cells, m->dim), rate = 4 / m->length;
  const PetscScalar *u;
  PetscScalar       *g;
  PetscInt           n;

  PetscFunctionBeginUser;
  PetscCall(VecGetLocalSize(U, &n));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayWrite(G, &g));
  for (PetscInt i = 0; i < n; i++)
    g[i] = factor == 0 ? 0 : factor * (derivative ? rate * cosh(rate * u[i]) : sinh(rate * u[i]));
  PetscCall(VecRestoreArrayWrite(G, &g));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec u, Vec F, void *context)
{
  const Membrane *m = context;

  PetscFunctionBeginUser;
  PetscCall(Reaction(m, u, PETSC_FALSE, F));
  PetscCall(VecAXPY(F, -1, m->load));
  PetscCall(MatMultAdd(m->K, u, F, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec u, Mat J, PETSC_UNUSED Mat P, void *context)
{
  const Membrane *m = context;

  PetscFunctionBeginUser;
  PetscCall(Reaction(m, u, PETSC_TRUE, m->work));
  PetscCall(MatCopy(m->K, J, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(J, m->work, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetNode(Membrane *m, PetscInt row)
{
  const PetscInt  side = m->cells - 1;
  const PetscReal h = 1.0 / m->cells, x = h * (row % side + 1), volume = pow(h, m->dim);

  PetscFunctionBeginUser;
  for (PetscInt axis = 0, stride = 1; axis < m->dim; axis++, stride *= side)
    for (PetscInt way = -1; way <= 1; way += 2) {
      const PetscInt  next = row / stride % side + way;
      const PetscReal k    = pow(m->kind.contrast, sin(9 * (axis ? x : x + way * h / 2)) / 2 - 0.5);
      const PetscReal link = k * volume / (h * h) * m->force / m->length;

      PetscCall(MatSetValue(m->K, row, row, link, ADD_VALUES));
      if (next >= 0 && next < side) PetscCall(MatSetValue(m->K, row, row + way * stride, -link, ADD_VALUES));
    }
  PetscCall(
      VecSetValue(m->load, row, m->force * volume * m->dim * (m->kind.ceiling ? 80 * cos(7 * x) : -20), INSERT_VALUES));
  PetscCall(VecSetValue(m->lower, row, m->length * (m->kind.waves * sin(20 * x) - 0.4), INSERT_VALUES));
  PetscCall(VecSetValue(m->upper, row, m->kind.ceiling ? m->length * 0.5 : PETSC_INFINITY, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MembraneCreate(Membrane *m)
{
  const PetscInt N = PetscPowInt(m->cells - 1, m->dim);
  PetscInt       first, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, 7, NULL, 6, NULL, &m->K));
  PetscCall(MatCreateVecs(m->K, &m->load, &m->work));
  PetscCall(MatCreateVecs(m->K, &m->lower, &m->upper));
  PetscCall(MatGetOwnershipRange(m->K, &first, &end));
  for (PetscInt row = first; row < end; row++) PetscCall(SetNode(m, row));
  PetscCall(MatAssemblyBegin(m->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(m->K, MAT_FINAL_ASSEMBLY));
  for (Vec *v = (Vec[]){m->load, m->lower, m->upper, NULL}; *v; v++) {
    PetscCall(VecAssemblyBegin(*v));
    PetscCall(VecAssemblyEnd(*v));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MembraneDestroy(Membrane *m)
{
  PetscFunctionBeginUser;
  PetscCall(MatDestroy(&m->K));
  PetscCall(VecDestroy(&m->load));
  PetscCall(VecDestroy(&m->lower));
  PetscCall(VecDestroy(&m->upper));
  PetscCall(VecDestroy(&m->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* u must be a fixed point of the projected Jacobi step, which has its units. That step is h^2 times a smooth error. */
static PetscErrorCode CheckSolution(Membrane *m, Vec u)
{
  Vec next;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(u, &next));
  PetscCall(Function(NULL, u, next, m));
  PetscCall(MatGetDiagonal(m->K, m->work));
  PetscCall(VecPointwiseDivide(next, next, m->work));
  PetscCall(VecAYPX(next, -1, u));
  PetscCall(VecMedian(m->lower, next, m->upper, m->work));
  PetscCall(ExpectNear(u, m->work, 1e-3 * m->length / PetscSqr(m->cells), m->kind.name));
  PetscCall(VecDestroy(&next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The obstacles' forces balance F. */
static PetscErrorCode CheckMultipliers(Membrane *m, SNES snes, Vec u, Vec f)
{
  PetscReal size;

  PetscFunctionBeginUser;
  PetscCall(Function(NULL, u, f, m));
  PetscCall(VecNorm(f, NORM_INFINITY, &size));
  PetscCall(SNESProxGetBoundMultipliers(snes, m->work));
  PetscCall(ExpectNear(m->work, f, 1e-4 * size, "the multipliers"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From zero, with the default tolerances. */
static PetscErrorCode Solve(Membrane m, PetscInt most)
{
  SNES                snes;
  Mat                 J;
  Vec                 u, f;
  SNESConvergedReason reason;
  PetscInt            its;

  PetscFunctionBeginUser;
  PetscCall(MembraneCreate(&m));
  PetscCall(MatDuplicate(m.K, MAT_COPY_VALUES, &J));
  PetscCall(MatCreateVecs(J, &u, &f));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESPROXNEWTON));
  PetscCall(SNESSetFunction(snes, f, Function, &m));
  PetscCall(SNESSetJacobian(snes, J, J, Jacobian, &m));
  PetscCall(SNESVISetVariableBounds(snes, m.lower, m.upper));
  if (m.dim == 1) PetscCall(TestUseLU(snes));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, u));
  PetscCall(SNESGetConvergedReason(snes, &reason));
  PetscCall(SNESGetIterationNumber(snes, &its));
  Expect(reason > 0 && its <= most, "%s on %" PetscInt_FMT "^%" PetscInt_FMT " cells: %s after %" PetscInt_FMT " steps",
         m.kind.name, m.cells, m.dim, SNESConvergedReasons[reason], its);
  PetscCall(CheckSolution(&m, u));
  PetscCall(CheckMultipliers(&m, snes, u, f));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&f));
  PetscCall(MatDestroy(&J));
  PetscCall(MembraneDestroy(&m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Kind Kinds[] = {
    {"A floor", 1, 0, 0, PETSC_FALSE},
    {"Two obstacles", 1, 0, 0.2, PETSC_TRUE},
    {"A variable coefficient", 1e3, 0, 0.2, PETSC_FALSE},
    {"A reaction", 10, 3, 0.2, PETSC_TRUE},
};
enum { KINDS = PETSC_STATIC_ARRAY_LENGTH(Kinds), MOST_STEPS = 30 };

static PetscErrorCode Strings(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < KINDS; k++)
    for (PetscInt cells = 125; cells <= 8000; cells *= 8)
      PetscCall(Solve((Membrane){.kind = Kinds[k], .dim = 1, .cells = cells, .length = 1, .force = 1}, MOST_STEPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Meshes(void)
{
  PetscInt refine = 1;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-refine", &refine, NULL));
  PetscCall(TestOptions("-ksp_type cg -pc_type gamg"));
  for (int k = 0; k < 2 * KINDS; k++)
    PetscCall(Solve(
        (Membrane){
            .kind = Kinds[k / 2], .dim = 2 + k % 2, .cells = refine * (k % 2 ? 14 : 64), .length = 1, .force = 1},
        MOST_STEPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AnyUnits(void)
{
  PetscFunctionBeginUser;
  for (int seed = 0; seed < 4 * KINDS; seed++)
    PetscCall(Solve((Membrane){.kind   = Kinds[seed % KINDS],
                               .dim    = 1,
                               .cells  = 500,
                               .length = pow(10, 9 * TestRandom(seed, 0, 0)),
                               .force  = pow(10, 12 * TestRandom(seed, 1, 0))},
                    MOST_STEPS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EverySolver(void)
{
  PetscFunctionBeginUser;
  for (const char **type = (const char *[]){SNESPROXMULT, SNESPROXPOINT, NULL}; *type; type++) {
    PetscCall(TestOptions("-snes_type %s -snes_rtol 1e-10", *type));
    PetscCall(Solve((Membrane){.kind = Kinds[1], .dim = 1, .cells = 125, .length = 1, .force = 1}, MOST_STEPS));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(EverySolver), TEST(Strings), TEST(Meshes), TEST(AnyUnits))
