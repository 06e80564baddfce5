/* Implicit Euler steps of u_t = div grad u - u^3 + 50 on a square: a kept preconditioner must not change the answer. */
#include "harness.h"

#include "support/compat.h"

#include <petsc/private/pcimpl.h>

enum { SIDE = 48, N = SIDE * SIDE };

typedef struct {
  SNES      snes;
  Mat       K, J;
  Vec       u, old, work;
  PetscReal rate;  /* 1 / dt */
  PetscInt  steps; /* Newton's, in all */
} Heat;

static PetscErrorCode Function(PETSC_UNUSED SNES snes, Vec u, Vec F, void *context)
{
  const Heat *heat = context;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(F, u, u));
  PetscCall(VecShift(F, heat->rate));
  PetscCall(VecPointwiseMult(F, F, u));
  PetscCall(VecAXPY(F, -heat->rate, heat->old));
  PetscCall(VecShift(F, -50));
  PetscCall(MatMultAdd(heat->K, u, F, F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED SNES snes, Vec u, Mat J, PETSC_UNUSED Mat P, void *context)
{
  const Heat *heat = context;

  PetscFunctionBeginUser;
  PetscCall(VecPointwiseMult(heat->work, u, u));
  PetscCall(VecScale(heat->work, 3));
  PetscCall(VecShift(heat->work, heat->rate));
  PetscCall(MatCopy(heat->K, J, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalSet(J, heat->work, ADD_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HeatCreate(const char options[], Heat *heat)
{
  PetscInt first, end;

  PetscFunctionBeginUser;
  *heat = (Heat){.rate = 100};
  PetscCall(TestOptions("-snes_type proxnewton %s", options));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, 5, NULL, 4, NULL, &heat->K));
  PetscCall(MatGetOwnershipRange(heat->K, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    const PetscInt    columns[] = {i, i % SIDE ? i - 1 : -1, (i + 1) % SIDE ? i + 1 : -1, i - SIDE,
                                i + SIDE < N ? i + SIDE : -1};
    const PetscScalar values[]  = {4 * N, -N, -N, -N, -N};

    PetscCall(MatSetValues(heat->K, 1, &i, 5, columns, values, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(heat->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(heat->K, MAT_FINAL_ASSEMBLY));
  PetscCall(MatDuplicate(heat->K, MAT_COPY_VALUES, &heat->J));
  PetscCall(MatCreateVecs(heat->K, &heat->u, &heat->old));
  PetscCall(VecDuplicate(heat->u, &heat->work));
  PetscCall(VecZeroEntries(heat->u));
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &heat->snes));
  PetscCall(SNESSetFunction(heat->snes, NULL, Function, heat));
  PetscCall(SNESSetSolution(heat->snes, heat->u));
  PetscCall(SNESSetJacobian(heat->snes, heat->J, heat->J, Jacobian, heat));
  PetscCall(SNESSetFromOptions(heat->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HeatDestroy(Heat *heat)
{
  PetscFunctionBeginUser;
  PetscCall(SNESDestroy(&heat->snes));
  PetscCall(MatDestroy(&heat->K));
  PetscCall(MatDestroy(&heat->J));
  PetscCall(VecDestroy(&heat->u));
  PetscCall(VecDestroy(&heat->old));
  PetscCall(VecDestroy(&heat->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A PC notes its matrix's state at each set-up. */
static PetscErrorCode CountSetUps(SNES snes, PETSC_UNUSED PetscInt it, PETSC_UNUSED PetscReal norm, void *context)
{
  PetscObjectState *seen = context; /* that state, and the count */
  KSP               ksp;
  PC                pc;

  PetscFunctionBeginUser;
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  seen[1] += pc->setupcalled && ProxPCValueState(pc) != seen[0];
  seen[0] = ProxPCValueState(pc);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The time step grows by this factor each time. */
static PetscErrorCode March(Heat *heat, PetscInt count, PetscReal growth, PetscInt *setups)
{
  PetscObjectState    seen[2] = {-1, 0};
  SNESConvergedReason reason;
  PetscInt            its;

  PetscFunctionBeginUser;
  PetscCall(SNESMonitorSet(heat->snes, CountSetUps, seen, NULL));
  for (PetscInt k = 0; k < count; k++, heat->rate /= growth) {
    PetscCall(VecCopy(heat->u, heat->old));
    PetscCall(SNESSolve(heat->snes, NULL, heat->u));
    PetscCall(SNESGetConvergedReason(heat->snes, &reason));
    PetscCall(SNESGetIterationNumber(heat->snes, &its));
    Expect(reason > 0, "time step %" PetscInt_FMT ": %s", k, SNESConvergedReasons[reason]);
    heat->steps += its;
  }
  PetscCall(SNESMonitorCancel(heat->snes));
  *setups = (PetscInt)seen[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the set-ups as a part of the steps. The steps and the answer must be those without reuse. */
static PetscErrorCode Compare(const char options[], PetscReal first_rate, PetscReal growth, PetscReal *share)
{
  Heat     kept, fresh;
  PetscInt setups, all;

  PetscFunctionBeginUser;
  PetscCall(HeatCreate(options, &fresh));
  PetscCall(SNESProxSetReuse(fresh.snes, SNES_PROX_REUSE_NEVER));
  fresh.rate = first_rate;
  PetscCall(March(&fresh, 6, growth, &all));
  PetscCall(HeatCreate(options, &kept));
  kept.rate = first_rate;
  PetscCall(March(&kept, 6, growth, &setups));
  Expect(all == fresh.steps, "%s: %" PetscInt_FMT " set-ups in %" PetscInt_FMT " steps without reuse", options, all,
         fresh.steps);
  Expect(kept.steps <= fresh.steps + 1, "%s: %" PetscInt_FMT " steps for %" PetscInt_FMT, options, kept.steps,
         fresh.steps);
  PetscCall(ExpectNear(kept.u, fresh.u, 1e-7, options));
  *share = (PetscReal)setups / kept.steps;
  PetscCall(HeatDestroy(&kept));
  PetscCall(HeatDestroy(&fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Direct(void)
{
  PetscMPIInt size = 1;

  (void)MPI_Comm_size(PETSC_COMM_WORLD, &size);
  return size == 1 ? "-ksp_type preonly -pc_type lu" : "-pc_type redundant";
}

static PetscErrorCode CostlyOnesAreKept(void)
{
  const char *options[] = {Direct(), "-ksp_type cg -pc_type gamg", "-pc_type asm -sub_pc_type lu"};
  PetscReal   share     = 1;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    PetscCall(Compare(options[k], 100, 1, &share));
    Expect(share <= 0.35, "%s: set-ups in %g of the steps", options[k], (double)share);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first Jacobian is all but diagonal, and the last is a Laplacian. */
static PetscErrorCode UselessOnesAreReplaced(void)
{
  PetscReal share = 0;

  PetscFunctionBeginUser;
  PetscCall(Compare(Direct(), 1e6, 20, &share));
  Expect(share >= 0.25, "set-ups in %g of the steps", (double)share);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplicationsAndCheapOnesStay(void)
{
  const char *options[] = {"-pc_type gamg -snes_lag_preconditioner 1", "-pc_type bjacobi"};
  PetscReal   share     = 0;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    PetscCall(Compare(options[k], 100, 1, &share));
    Expect(share == 1, "%s: set-ups in %g of the steps", options[k], (double)share);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As an adjoint does: the KSP must solve with the last Jacobian, and with its transpose. */
static PetscErrorCode ApplicationSolvesAfterwards(void)
{
  Heat     heat;
  KSP      ksp;
  PetscInt setups;

  PetscFunctionBeginUser;
  PetscCall(HeatCreate(Direct(), &heat));
  PetscCall(SNESGetKSP(heat.snes, &ksp));
  for (int transposed = 0; transposed < 2; transposed++) {
    PetscCall(March(&heat, 3, 1, &setups));
    PetscCall(MatMult(heat.J, heat.u, heat.old));
    PetscCall(transposed ? KSPSolveTranspose(ksp, heat.old, heat.work) : KSPSolve(ksp, heat.old, heat.work));
    PetscCall(ExpectNear(heat.work, heat.u, 1e-11, "the application's own solve"));
  }
  PetscCall(HeatDestroy(&heat));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An obstacle holds the middle of the square, and the rest goes on converging around it. */
static PetscErrorCode KeptWhileTheSameBoundsHold(void)
{
  Heat     heat[2];
  PetscInt setups[2];
  Vec      lower, upper;

  PetscFunctionBeginUser;
  for (int kept = 0; kept < 2; kept++) {
    PetscCall(HeatCreate(Direct(), &heat[kept]));
    PetscCall(SNESProxSetReuse(heat[kept].snes, kept ? SNES_PROX_REUSE_AUTO : SNES_PROX_REUSE_NEVER));
    PetscCall(VecDuplicate(heat[kept].u, &lower));
    PetscCall(VecDuplicate(heat[kept].u, &upper));
    PetscCall(VecSet(lower, PETSC_NINFINITY));
    PetscCall(VecSet(upper, PETSC_INFINITY));
    PetscCall(VecSetValue(upper, SIDE * (SIDE + 1) / 2, 0, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(upper));
    PetscCall(VecAssemblyEnd(upper));
    PetscCall(SNESVISetVariableBounds(heat[kept].snes, lower, upper));
    PetscCall(VecDestroy(&lower));
    PetscCall(VecDestroy(&upper));
    heat[kept].rate = 10;
    PetscCall(March(&heat[kept], 3, 1, &setups[kept]));
  }
  Expect(setups[1] < setups[0] && heat[1].steps <= heat[0].steps, "%d set-ups in %d steps, against %d in %d",
         (int)setups[1], (int)heat[1].steps, (int)setups[0], (int)heat[0].steps);
  PetscCall(ExpectNear(heat[1].u, heat[0].u, 1e-7, "the solution under the obstacle"));
  for (int kept = 0; kept < 2; kept++) PetscCall(HeatDestroy(&heat[kept]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* After nearly linear time steps the application goes on from the same point with another problem, whose J is of quite
   another size. */
static PetscErrorCode AnotherProblemFollows(void)
{
  const PetscReal factors[] = {1e-9, 1e9};
  Heat            used, unused;
  PetscInt        setups;

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(factors); k++) {
    PetscCall(HeatCreate(Direct(), &used));
    PetscCall(HeatCreate(Direct(), &unused));
    PetscCall(March(&used, 4, 1, &setups));
    PetscCall(VecCopy(used.u, unused.u));
    for (int j = 0; j < 2; j++) {
      Heat *heat = j ? &used : &unused;

      heat->steps = 0;
      heat->rate  = 0;
      PetscCall(MatScale(heat->K, factors[k]));
      PetscCall(March(heat, 1, 1, &setups));
    }
    Expect(used.steps <= unused.steps + 1, "%d steps, and %d for a new SNES", (int)used.steps, (int)unused.steps);
    PetscCall(ExpectNear(used.u, unused.u, 1e-6, "the other problem's solution"));
    PetscCall(HeatDestroy(&used));
    PetscCall(HeatDestroy(&unused));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A debug PETSc adds reductions, and one whose MPI has large counts does not log its own. */
#if defined(PETSC_USE_LOG) && !defined(PETSC_USE_DEBUG) && !defined(PETSC_HAVE_MPI_LARGE_COUNT)
  #define COUNTS_REDUCTIONS

/* Notes the reductions of the first two steps, and the count at the last iteration. */
static PetscErrorCode CountReductions(PETSC_UNUSED SNES snes, PetscInt it, PETSC_UNUSED PetscReal norm, void *context)
{
  PetscLogDouble *counts = context;

  PetscFunctionBeginUser;
  if (it == 1 || it == 2) counts[it] = petsc_allreduce_ct - counts[0];
  counts[0] = petsc_allreduce_ct;
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

/* The application and its KSP make the same reductions for both. A time step that follows another has no costly first
   step. */
static PetscErrorCode FewReductions(void)
{
  PetscFunctionBeginUser;
#if defined(COUNTS_REDUCTIONS)
  PetscLogDouble counts[2][3] = {{0}};
  Heat           heat;
  PetscInt       setups;

  for (int ours = 0; ours < 2; ours++) {
    PetscCall(HeatCreate(ours ? "-ksp_type preonly -pc_type redundant -snes_rtol 1e-11"
                              : "-ksp_type preonly -pc_type redundant -snes_rtol 1e-11 -snes_type newtonls",
                         &heat));
    heat.rate = 10;
    PetscCall(March(&heat, 2, 1, &setups));
    PetscCall(VecCopy(heat.u, heat.old));
    PetscCall(SNESMonitorSet(heat.snes, CountReductions, counts[ours], NULL));
    PetscCall(SNESSolve(heat.snes, NULL, heat.u));
    PetscCall(HeatDestroy(&heat));
  }
  for (int it = 1; it <= 2; it++)
    Expect(counts[1][it] <= counts[0][it] + 2, "step %d: %g reductions, to newtonls's %g", it, counts[1][it],
           counts[0][it]);
#endif
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(FewReductions), TEST(CostlyOnesAreKept), TEST(UselessOnesAreReplaced),
          TEST(ApplicationsAndCheapOnesStay), TEST(ApplicationSolvesAfterwards), TEST(KeptWhileTheSameBoundsHold),
          TEST(AnotherProblemFollows))
