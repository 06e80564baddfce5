/* A metric that would change wildly is held to the conditions for convergence. */
#include "model.h"

typedef struct {
  Model     model;
  Mat       A;
  PetscReal change, lower, upper;
  Square    last;
  PetscInt  tight; /* steps that used most of the change allowed */
} Watch;

/* By elimination without pivoting. */
static PetscBool Definite(PetscReal a, Square A, PetscReal b, Square B)
{
  Square C;

  for (int i = 0; i < N; i++)
    for (int j = 0; j < N; j++) C[i][j] = a * A[i][j] + b * B[i][j];
  for (int k = 0; k < N; k++) {
    if (C[k][k] <= 0) return PETSC_FALSE;
    for (int i = k + 1; i < N; i++)
      for (int j = N - 1; j >= k; j--) C[i][j] -= C[i][k] / C[k][k] * C[k][j];
  }
  return PETSC_TRUE;
}

static PetscBool Within(PetscReal factor, Square A, Square B)
{
  return Definite(factor, A, -1, B) && Definite(factor, B, -1, A);
}

static PetscErrorCode GatherMetric(const SNESProxStep *step, Square A)
{
  Vec   column;
  Array diagonal;

  PetscFunctionBeginUser;
  PetscCall(VecDuplicate(step->y, &column));
  if (step->diagonal) PetscCall(Gather(step->diagonal, diagonal));
  for (int j = 0; j < N; j++) {
    if (step->diagonal) A[j][j] = diagonal[j];
    else PetscCall(MatGetColumnVector(step->metric, column, j));
    if (!step->diagonal) PetscCall(Gather(column, A[j]));
  }
  PetscCall(VecDestroy(&column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckChange(SNES snes, PetscInt it, PETSC_UNUSED PetscReal norm, void *context)
{
  Watch              *w = context;
  const SNESProxStep *step;
  Square              A = {{0}}, identity = {{0}};

  PetscFunctionBeginUser;
  if (!it) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESProxGetStep(snes, &step));
  PetscCall(GatherMetric(step, A));
  for (int i = 0; i < N; i++) identity[i][i] = 1;
  Expect(Definite(1 + 1e-9, A, -w->lower, identity) && Definite(-1 + 1e-9, A, w->upper, identity),
         "Step %d leaves the bounds", (int)it);
  if (it > 1) {
    const PetscReal eta = w->change / PetscSqr(it - 1.0);

    Expect(Within(1 + eta + 1e-9, A, w->last), "Step %d changes the metric by more than %g", (int)it, eta);
    w->tight += !Within(1 + eta / 2, A, w->last);
  }
  memcpy(w->last, A, sizeof(Square));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In place, and by a factor of 100 up and down. */
static PetscErrorCode Jolt(SNES snes, PetscInt it)
{
  Square entries;
  Mat    A;

  PetscFunctionBeginUser;
  PetscCall(SNESProxGetMetricMatrix(snes, &A));
  RandomMetric(it, entries);
  PetscCall(FillMatrix(A, entries));
  PetscCall(MatScale(A, it % 2 ? 10 : 0.1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateJolted(Watch *w)
{
  PetscFunctionBeginUser;
  PetscCall(ModelCreate(&w->model));
  PetscCall(TestCreateMat(PETSC_COMM_WORLD, MATAIJ, w->model.layout, N, 1, N, &w->A));
  PetscCall(SNESProxSetMetricMatrix(w->model.snes, w->A));
  PetscCall(Jolt(w->model.snes, 7));
  PetscCall(SNESSetUpdate(w->model.snes, Jolt));
  PetscCall(MatDestroy(&w->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Follow(Watch *w, const char what[])
{
  PetscFunctionBeginUser;
  PetscCall(SNESProxSetMetricChange(w->model.snes, w->change));
  PetscCall(SNESMonitorSet(w->model.snes, CheckChange, w, NULL));
  PetscCall(ModelSolve(&w->model, 1e-6, what, NULL));
  Expect(w->tight >= 3, "%s: the limit was reached in %d steps only", what, (int)w->tight);
  PetscCall(ModelDestroy(&w->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UsersMetric(void)
{
  Watch w = {.model  = {.seed = 1, .rank = 6, .skew = 0.5, .shift = 0.5, .cubic = 1, .layout = 1},
             .change = 4,
             .lower  = 0.04,
             .upper  = 200};

  PetscFunctionBeginUser;
  PetscCall(CreateJolted(&w));
  PetscCall(Follow(&w, "user"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DiagonalMetric(void)
{
  Watch w = {
      .model = {.seed = 2, .rank = 2, .skew = 0.5, .shift = 0.5, .cubic = 5}, .change = 0.5, .lower = 0.5, .upper = 2};

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_prox_metric diagonal -snes_prox_metric_lower 0.5 -snes_prox_metric_upper 2"));
  PetscCall(ModelCreate(&w.model));
  PetscCall(Follow(&w, "diagonal"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first metric is within them, and the next is not. */
static PetscErrorCode BrokenBounds(void)
{
  Watch w = {.model = {.seed = 1, .rank = 6, .shift = 0.5}};

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_prox_metric_lower 1"));
  PetscCall(CreateJolted(&w));
  ExpectError(SNESSolve(w.model.snes, NULL, w.model.x), "range from 0.05 to");
  PetscCall(ModelDestroy(&w.model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(UsersMetric), TEST(DiagonalMetric), TEST(BrokenBounds))
