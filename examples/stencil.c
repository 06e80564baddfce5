static const char help[] = "A stencil and nothing else: no matrix, no pattern and no DM.\n\n"
                           "  -laplace u + u^3 = f on the unit square, with u = 16 x (1 - x) y (1 - y)\n\n"
                           "Each rank has a strip of the grid. Try mpiexec -n 8 ./stencil -snes_prox_monitor\n\n"
                           "  -m M   the points on a side (200)\n\n";

#include <proxsnes.h>

typedef struct {
  PetscInt     m, first, lines; /* this rank has the grid lines first, ..., first + lines - 1 */
  int          below, above;    /* the neighbouring ranks */
  PetscScalar *u;               /* the strip, with one more line on either side */
} Strip;

static PetscReal Arch(const Strip *strip, PetscInt i)
{
  const PetscReal x = (i + 1.0) / (strip->m + 1.0);

  return 4 * x * (1 - x);
}

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec U, Vec F, void *context)
{
  const Strip       *s = context;
  const int          m = (int)s->m, n = m * (int)s->lines;
  const PetscScalar *own;
  PetscScalar       *u = s->u + m, *f;

  PetscFunctionBeginUser;
  PetscCall(VecGetArrayRead(U, &own));
  PetscCall(PetscArraycpy(u, own, n));
  PetscCall(VecRestoreArrayRead(U, &own));
  PetscCallMPI(MPI_Sendrecv(u, m, MPIU_SCALAR, s->below, 0, u + n, m, MPIU_SCALAR, s->above, 0, PETSC_COMM_WORLD,
                            MPI_STATUS_IGNORE));
  PetscCallMPI(MPI_Sendrecv(u + n - m, m, MPIU_SCALAR, s->above, 0, u - m, m, MPIU_SCALAR, s->below, 0,
                            PETSC_COMM_WORLD, MPI_STATUS_IGNORE));
  PetscCall(VecGetArrayWrite(F, &f));
  for (int k = 0; k < n; k++) {
    const PetscReal a = Arch(s, k % m), b = Arch(s, s->first + k / m);
    const PetscReal around = u[k - m] + u[k + m] + (k % m ? u[k - 1] : 0) + ((k + 1) % m ? u[k + 1] : 0);

    f[k] = PetscSqr(m + 1.0) * (4 * u[k] - around) + u[k] * u[k] * u[k] - (8 * (a + b) + PetscPowRealInt(a * b, 3));
  }
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The differences are exact for this u. */
static PetscErrorCode LargestError(const Strip *s, Vec U, PetscReal *error)
{
  PetscScalar *u;

  PetscFunctionBeginUser;
  PetscCall(VecGetArray(U, &u));
  for (PetscInt k = 0; k < s->m * s->lines; k++) u[k] -= Arch(s, k % s->m) * Arch(s, s->first + k / s->m);
  PetscCall(VecRestoreArray(U, &u));
  PetscCall(VecNorm(U, NORM_INFINITY, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Strip     strip = {.m = 200};
  int       rank, ranks;
  SNES      snes;
  Vec       u;
  PetscInt  values;
  PetscReal error;

  PetscCall(PetscInitialize(&argc, &argv, NULL, help));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-m", &strip.m, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  PetscCheck(strip.m >= ranks, PETSC_COMM_WORLD, PETSC_ERR_ARG_OUTOFRANGE, "-m must be at least the number of ranks");
  strip.first = strip.m * rank / ranks;
  strip.lines = strip.m * (rank + 1) / ranks - strip.first;
  strip.below = rank > 0 ? rank - 1 : MPI_PROC_NULL;
  strip.above = rank + 1 < ranks ? rank + 1 : MPI_PROC_NULL;
  PetscCall(PetscCalloc1(strip.m * (strip.lines + 2), &strip.u));
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, strip.m * strip.lines, PETSC_DETERMINE, &u));

  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESSetType(snes, SNESPROXNEWTON));
  PetscCall(SNESSetFunction(snes, NULL, Function, &strip));
  PetscCall(SNESSetFromOptions(snes));
  PetscCall(SNESSolve(snes, NULL, u));

  PetscCall(SNESGetNumberFunctionEvals(snes, &values));
  PetscCall(LargestError(&strip, u, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%" PetscInt_FMT " unknowns, %" PetscInt_FMT " function evaluations, largest error %.1e\n",
                        strip.m * strip.m, values, (double)error));
  PetscCall(SNESDestroy(&snes));
  PetscCall(VecDestroy(&u));
  PetscCall(PetscFree(strip.u));
  PetscCall(PetscFinalize());
  return error < 1e-6 ? 0 : 1;
}
