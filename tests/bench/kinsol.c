/*
  SUNDIALS's KINSOL on the p-Laplacian example, on one rank: Newton with a line search, its own forcing terms and
  GMRES, and PETSc's -pc_type, which is set up every -lag steps. It stops as a SNES does, at 1e-8 of the first |F|,
  or gives up after ten seconds.
*/
#include <proxsnes.h>

#if defined(HAVE_KINSOL)
  #define PLAPLACE_NO_MAIN
  #include "../../examples/plaplace.c" /* NOLINT(bugprone-suspicious-include) */

  #include <kinsol/kinsol.h>
  #include <nvector/nvector_serial.h>
  #include <sunlinsol/sunlinsol_spgmr.h>

typedef struct {
  SNES           snes; /* evaluates F and J */
  Mat            J;
  PC             pc;
  Vec            in, out;
  PetscReal      tolerance;
  PetscLogDouble begin;
  PetscBool      solved, current; /* J is that of the iterate */
} Peer;

static PetscErrorCode Place(Peer *peer, N_Vector in, N_Vector out)
{
  PetscFunctionBeginUser;
  PetscCall(VecPlaceArray(peer->in, N_VGetArrayPointer(in)));
  if (out) PetscCall(VecPlaceArray(peer->out, N_VGetArrayPointer(out)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Release(Peer *peer, N_Vector out)
{
  PetscFunctionBeginUser;
  PetscCall(VecResetArray(peer->in));
  if (out) PetscCall(VecResetArray(peer->out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Function(N_Vector u, N_Vector f, void *context)
{
  Peer          *peer = context;
  PetscReal      norm;
  PetscLogDouble now;

  PetscCall(PetscTime(&now));
  PetscCall(Place(peer, u, f));
  PetscCall(SNESComputeFunction(peer->snes, peer->in, peer->out));
  PetscCall(VecNorm(peer->out, NORM_2, &norm));
  PetscCall(Release(peer, f));
  if (peer->tolerance == 0) peer->tolerance = 1e-8 * norm;
  peer->current = PETSC_FALSE;
  peer->solved  = norm <= peer->tolerance ? PETSC_TRUE : PETSC_FALSE;
  return peer->solved || now > peer->begin + 10 ? -1 : 0;
}

static PetscErrorCode Linearise(Peer *peer, N_Vector u)
{
  PetscFunctionBeginUser;
  if (peer->current) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Place(peer, u, NULL));
  PetscCall(SNESComputeJacobian(peer->snes, peer->in, peer->J, peer->J));
  PetscCall(Release(peer, NULL));
  peer->current = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Multiply(N_Vector v, N_Vector Jv, N_Vector u, PETSC_UNUSED int *moved, void *context)
{
  Peer *peer = context;

  PetscCall(Linearise(peer, u));
  PetscCall(Place(peer, v, Jv));
  PetscCall(MatMult(peer->J, peer->in, peer->out));
  PetscCall(Release(peer, Jv));
  return 0;
}

static int SetUp(N_Vector u, PETSC_UNUSED N_Vector uscale, PETSC_UNUSED N_Vector f, PETSC_UNUSED N_Vector fscale,
                 void *context)
{
  Peer *peer = context;

  PetscCall(Linearise(peer, u));
  PetscCall(PCSetReusePreconditioner(peer->pc, PETSC_FALSE));
  PetscCall(PCSetUp(peer->pc));
  PetscCall(PCSetReusePreconditioner(peer->pc, PETSC_TRUE));
  return 0;
}

static int Precondition(PETSC_UNUSED N_Vector u, PETSC_UNUSED N_Vector uscale, PETSC_UNUSED N_Vector f,
                        PETSC_UNUSED N_Vector fscale, N_Vector v, void *context)
{
  Peer *peer = context;

  PetscCall(Place(peer, v, NULL));
  PetscCall(PCApply(peer->pc, peer->in, peer->out));
  PetscCall(VecCopy(peer->out, peer->in));
  PetscCall(Release(peer, NULL));
  return 0;
}

static PetscErrorCode Solve(Peer *peer, PetscInt n, PetscScalar start[], long *iterations)
{
  SUNContext      context;
  N_Vector        u, ones;
  SUNLinearSolver gmres;
  void           *kinsol;
  PetscInt        lag = 1;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-lag", &lag, NULL));
  PetscCheck(!SUNContext_Create(NULL, &context), PETSC_COMM_SELF, PETSC_ERR_LIB, "SUNDIALS did not start");
  u    = N_VMake_Serial(n, start, context);
  ones = N_VClone(u);
  N_VConst(1, ones);
  gmres  = SUNLinSol_SPGMR(u, SUN_PREC_RIGHT, 30, context);
  kinsol = KINCreate(context);
  PetscCheck(!(KINInit(kinsol, Function, u) || KINSetUserData(kinsol, peer) ||
               KINSetLinearSolver(kinsol, gmres, NULL) || SUNLinSol_SPGMRSetMaxRestarts(gmres, 10) ||
               KINSetJacTimesVecFn(kinsol, Multiply) || KINSetPreconditioner(kinsol, SetUp, Precondition) ||
               KINSetMaxSetupCalls(kinsol, lag) || KINSetFuncNormTol(kinsol, 1e-100) ||
               KINSetScaledStepTol(kinsol, 1e-16) || KINSetMaxNewtonStep(kinsol, 1e8) ||
               KINSetMaxBetaFails(kinsol, 200) || KINSetErrFile(kinsol, NULL)),
             PETSC_COMM_SELF, PETSC_ERR_LIB, "KINSOL refused a setting");
  (void)KINSol(kinsol, u, KIN_LINESEARCH, ones, ones);
  (void)KINGetNumNonlinSolvIters(kinsol, iterations);
  KINFree(&kinsol);
  SUNLinSolFree(gmres);
  N_VDestroy(ones);
  N_VDestroy(u);
  SUNContext_Free(&context);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Peer           peer = {0};
  PLaplace       problem;
  DM             da;
  Vec            u;
  PetscInt       n;
  PetscScalar   *start;
  PetscLogDouble end;
  long           iterations = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PLaplaceCreate(PETSC_COMM_SELF, &problem, &da));
  PetscCall(SNESCreate(PETSC_COMM_SELF, &peer.snes));
  PetscCall(SNESSetDM(peer.snes, da));
  PetscCall(DMCreateGlobalVector(da, &u));
  PetscCall(VecDuplicate(u, &peer.in));
  PetscCall(VecDuplicate(u, &peer.out));
  PetscCall(PetscTime(&peer.begin));
  PetscCall(DMCreateMatrix(da, &peer.J));
  PetscCall(PCCreate(PETSC_COMM_SELF, &peer.pc));
  PetscCall(PCSetOperators(peer.pc, peer.J, peer.J));
  PetscCall(PCSetFromOptions(peer.pc));
  PetscCall(PLaplaceStart(NULL, u, &problem));
  PetscCall(VecGetSize(u, &n));
  PetscCall(VecGetArray(u, &start));
  PetscCall(Solve(&peer, n, start, &iterations));
  PetscCall(VecRestoreArray(u, &start));
  PetscCall(PetscTime(&end));
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "%s after %ld iterations in %.3f s\n", peer.solved ? "CONVERGED" : "DIVERGED",
                        iterations, end - peer.begin));
  (void)PLaplaceError;
  PetscCall(PCDestroy(&peer.pc));
  PetscCall(MatDestroy(&peer.J));
  PetscCall(VecDestroy(&peer.in));
  PetscCall(VecDestroy(&peer.out));
  PetscCall(VecDestroy(&u));
  PetscCall(SNESDestroy(&peer.snes));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
#else
int main(void)
{
  (void)fputs("This was built without SUNDIALS; install it and configure again\n", stderr);
  return 2;
}
#endif
