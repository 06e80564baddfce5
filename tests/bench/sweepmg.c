/* One linear solve on a flow. Prints the iterations and the seconds; with -cycle, a cycle's costs. */
#include "flows.h"
#include "linear/multilevel/hierarchy.h"

enum { REPEATS = 20, STREAM_LENGTH = 1 << 24 };

/* What the passes of smoother.c read and write for each row, on a visit from zero and on a further one. */
enum { FROM_ZERO = 9 * 8, STEP = 13 * 8, TRANSFERS = 7 * 8 + 2 * 4, RENUMBERING = 2 * (16 + 4) };

static double CycleBytes(ProxLevel level)
{
  double bytes = (double)RENUMBERING * level->edges.rows, calls = 1;

  for (PetscInt visits = 1; level->kind == PROX_LEVEL_SWEPT && level->next;
       level = level->next, visits = level->visits) {
    const double triangle = (double)level->edges.count * (sizeof(PetscInt) + sizeof(ProxEntry));

    bytes += calls * (6 * visits * triangle +
                      (double)level->edges.rows * (FROM_ZERO + (2 * visits - 1) * STEP + visits * TRANSFERS));
    calls *= visits;
  }
  return bytes;
}

#define LEAST_TIME(seconds, call)                                                                                      \
  for (int k = 0; k < REPEATS; k++) {                                                                                  \
    const double begin = MPI_Wtime();                                                                                  \
                                                                                                                       \
    PetscCall(call);                                                                                                   \
    (seconds) = PetscMin(seconds, MPI_Wtime() - begin);                                                                \
  }

/* The cycle's time in products with the matrix, and its bytes a second beside those of VecAXPY() on long vectors. */
static PetscErrorCode TimeCycle(Mat A, Vec b, Vec x)
{
  ProxHierarchy hierarchy = {.coarse_size = 400, .steps = 1, .comm = PETSC_COMM_WORLD};
  double        cycle = INFINITY, product = INFINITY, stream = INFINITY;
  Vec           u, v;

  PetscFunctionBeginUser;
  PetscCall(ProxHierarchySetUp(&hierarchy, A, NULL, 1, NULL));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, STREAM_LENGTH, &u));
  PetscCall(VecDuplicate(u, &v));
  PetscCall(VecSet(u, 1));
  LEAST_TIME(cycle, ProxHierarchyApply(&hierarchy, PETSC_FALSE, b, x))
  LEAST_TIME(product, MatMult(A, b, x))
  LEAST_TIME(stream, VecAXPY(v, 2, u))
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%g %g %g\n", cycle / product, CycleBytes(hierarchy.finest) / cycle,
                        24.0 * STREAM_LENGTH / stream));
  PetscCall(VecDestroy(&u));
  PetscCall(VecDestroy(&v));
  PetscCall(ProxHierarchyReset(&hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Mat A, Vec b, Vec x)
{
  KSP                ksp;
  PC                 pc;
  PetscInt           its;
  KSPConvergedReason reason;
  double             seconds;

  PetscFunctionBeginUser;
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &ksp));
  PetscCall(KSPSetOperators(ksp, A, A));
  PetscCall(KSPSetPCSide(ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(ksp, 1e-8, 0, 1e5, 300));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSWEEPMG));
  PetscCall(KSPSetFromOptions(ksp));
  seconds = MPI_Wtime();
  PetscCall(KSPSolve(ksp, b, x));
  seconds = MPI_Wtime() - seconds;
  PetscCall(KSPGetIterationNumber(ksp, &its));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d %g\n", reason > 0 ? (int)its : 0, seconds));
  PetscCall(KSPDestroy(&ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Flow      flow   = {.m = 256};
  PetscInt  stream = STILL;
  PetscBool cycle  = PETSC_FALSE;
  Mat       A;
  Vec       b, x;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(ProxSNESInitializePackage());
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-m", &flow.m, NULL));
  PetscCall(
      PetscOptionsGetEList(NULL, NULL, "-stream", (const char *[]){"still", "against", "vortex"}, 3, &stream, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-peclet", &flow.peclet, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-central", &flow.central, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-cycle", &cycle, NULL));
  flow.stream = (Stream)stream;
  PetscCall(FlowCreateMat(&flow, &A));
  PetscCall(MatCreateVecs(A, &x, &b));
  PetscCall(VecSet(b, 1));
  PetscCall(cycle ? TimeCycle(A, b, x) : Solve(A, b, x));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(PetscFinalize());
  return 0;
}
