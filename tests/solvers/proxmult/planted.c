/* Problems with a planted solution, over the operators, the routes and the linear solvers. */
#include "problem.h"

static const ProxOperatorType types[] = {PROXOPERATORBOX,  PROXOPERATORL1,  PROXOPERATORGROUPL2,
                                         PROXOPERATORBALL, PROXOPERATORSOC, PROXOPERATORSIMPLEX};

static PetscErrorCode Check(Problem p, const char options[])
{
  PetscInt seeds = 3;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("%s", options));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-seeds", &seeds, NULL));
  for (PetscInt seed = 0; seed < (p.seed ? 1 : seeds); seed++) {
    Problem one = p;

    one.seed += seed;
    one.n = 20 + 3 * (seed % 4);
    one.m = 12;
    PetscCall(ProblemCreate(&one));
    PetscCall(ProblemSolve(&one));
    PetscCall(ProblemDestroy(&one));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFunctions(Problem p, const char options[])
{
  PetscFunctionBeginUser;
  PetscCall(Check(p, options));
  p.skew = 2;
  PetscCall(Check(p, options));
  p.cubic = 3;
  PetscCall(Check(p, options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Barrier(void)
{
  const char *const options[] = {"", "-ksp_type preonly -pc_type lu", "-snes_prox_system condensed",
                                 "-snes_mf_operator", "-ksp_type gmres -ksp_gmres_restart 100 -pc_type none"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) PetscCall(CheckFunctions((Problem){0}, options[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each pair gets a form of the Newton system that it can solve. */
static PetscErrorCode Krylov(void)
{
  const char *const options[] = {"-ksp_type cg -pc_type jacobi",
                                 "-ksp_type cg -pc_type icc",
                                 "-ksp_type minres",
                                 "-ksp_type minres -pc_type none",
                                 "-ksp_type minres -pc_type jacobi",
                                 "-ksp_type gmres -pc_type ilu",
                                 "-ksp_type gmres -pc_type jacobi",
                                 "-ksp_type bcgs -pc_type sor",
                                 "-pc_type gamg",
                                 "-pc_type fieldsplit -pc_fieldsplit_detect_saddle_point -fieldsplit_0_pc_type lu",
                                 "-ksp_type cg -pc_type jacobi -snes_prox_route ips"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) PetscCall(Check((Problem){0}, options[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KSPKeepsItsSettings(void)
{
  Problem  p = {.n = 60, .m = 40};
  KSP      ksp;
  PetscInt restart;
  PCSide   side;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-ksp_type gmres -pc_type jacobi -ksp_max_it 300"));
  PetscCall(ProblemCreate(&p));
  PetscCall(ProblemSolve(&p));
  PetscCall(SNESGetKSP(p.snes, &ksp));
  PetscCall(KSPGMRESGetRestart(ksp, &restart));
  PetscCall(KSPGetPCSide(ksp, &side));
  Expect(restart == 30 && side == PC_LEFT, "GMRES was left with restart %" PetscInt_FMT " and side %s", restart,
         PCSides[side]);
  PetscCall(ProblemDestroy(&p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Operators(void)
{
  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++)
    PetscCall(CheckFunctions((Problem){.type = types[k]}, "-snes_prox_route ips"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rules(void)
{
  const char *const options[] = {"-snes_prox_criterion hypo_value",
                                 "-snes_prox_criterion extragradient",
                                 "-snes_prox_criterion hybrid -snes_prox_tau 1.2",
                                 "-snes_prox_c 100",
                                 "-snes_prox_rho 3",
                                 "-snes_prox_c 1 -snes_prox_c_growth 1.5",
                                 "-prox_snes_type newtonls"};

  PetscFunctionBeginUser;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++)
    PetscCall(Check((Problem){.type = PROXOPERATORSOC, .skew = 1, .cubic = 1}, options[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatrixFree(void)
{
  PetscFunctionBeginUser;
  PetscCall(CheckFunctions((Problem){.shells = PETSC_TRUE}, "-ksp_gmres_restart 100"));
  PetscCall(CheckFunctions((Problem){.shells = PETSC_TRUE}, "-ksp_gmres_restart 100 -snes_prox_system kkt"));
  PetscCall(CheckFunctions((Problem){.shells = PETSC_TRUE, .type = PROXOPERATORSOC}, "-ksp_gmres_restart 100"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Nonlinear(void)
{
  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++)
    PetscCall(Check((Problem){.cubic   = 3,
                              .skew    = 1,
                              .bend    = 0.1,
                              .hessian = k % 2 ? PETSC_TRUE : PETSC_FALSE,
                              .type    = k < 2 ? PROXOPERATORBOX : PROXOPERATORBALL},
                    ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Some ranks own no unknowns, and others no constraints. */
static PetscErrorCode Distributed(void)
{
  PetscFunctionBeginUser;
  PetscCall(Check((Problem){.seed = 5, .layout = 1}, "-ksp_type cg -pc_type jacobi"));
  PetscCall(Check((Problem){.seed = 6, .skew = 1}, "-ksp_type gmres -pc_type bjacobi"));
  PetscCall(Check((Problem){.seed = 1, .layout = 1}, ""));
  PetscCall(Check((Problem){.seed = 2, .layout = 2, .cubic = 1, .skew = 1, .bend = 0.1, .hessian = PETSC_TRUE}, ""));
  PetscCall(Check((Problem){.seed = 3, .layout = 3, .shells = PETSC_TRUE}, ""));
  PetscCall(Check((Problem){.seed = 4, .cubic = 1, .type = PROXOPERATORSOC}, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(Barrier), TEST(Krylov), TEST(KSPKeepsItsSettings), TEST(Operators), TEST(Rules), TEST(MatrixFree),
          TEST(Nonlinear), TEST(Distributed))
