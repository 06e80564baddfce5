/* The public setters and getters: what is set before the type is what is read after it, and bad values are refused. */
#include "small.h"

static const SNESType TYPES[] = {SNESPROXNEWTON, SNESVMNPM, SNESPROXMULT, SNESPROXPOINT};

/* The name, the type, the default, another value, and a bad one. */
/* clang-format off */
#define SETTINGS(X) \
  X(Sigma,              PetscReal,            0.9,                          0.5,                          1) \
  X(Rho,                PetscReal,            0,                            2,                            -3) \
  X(Reuse,              SNESProxReuse,        SNES_PROX_REUSE_AUTO,         SNES_PROX_REUSE_NEVER,        9) \
  X(Pattern,            SNESProxPattern,      SNES_PROX_PATTERN_AUTO,       SNES_PROX_PATTERN_NONE,       9) \
  X(Remedy,             SNESProxRemedy,       SNES_PROX_REMEDY_AUTO,        SNES_PROX_REMEDY_NEWTON,      9) \
  X(Acceleration,       SNESProxAcceleration, SNES_PROX_ACCELERATION_AUTO,  SNES_PROX_ACCELERATION_NONE,  9) \
  X(AccelerationMemory, PetscInt,             5,                            7,                            101) \
  X(MetricChange,       PetscReal,            10,                           3,                            -1) \
  X(Kernel,             SNESProxKernel,       SNES_PROX_KERNEL_NONE,        SNES_PROX_KERNEL_ENTROPY,     9) \
  X(KernelWeight,       PetscReal,            0.01,                         4,                            -1) \
  X(Secant,             SNESProxSecant,       SNES_PROX_SECANT_NONE,        SNES_PROX_SECANT_BFGS,        9) \
  X(SecantMemory,       PetscInt,             20,                           6,                            0) \
  X(SecantRadius,       PetscReal,            0,                            8,                            -1) \
  X(Route,              SNESProxRoute,        SNES_PROX_ROUTE_AUTO,         SNES_PROX_ROUTE_IPS,          9) \
  X(System,             SNESProxSystem,       SNES_PROX_SYSTEM_AUTO,        SNES_PROX_SYSTEM_KKT,         9) \
  X(TimeLimit,          PetscReal,            PETSC_INFINITY,               60,                           -2)
/* clang-format on */

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define EXPECT_VALUE(Name, Type, expected)                                                                             \
  do {                                                                                                                 \
    Type value;                                                                                                        \
    PetscCall(SNESProxGet##Name(snes, &value));                                                                        \
    Expect(value == (expected), #Name " is %g", (double)value);                                                        \
  } while (0);
#define EXPECT_DEFAULT(Name, Type, first, other, bad) EXPECT_VALUE(Name, Type, first)
#define EXPECT_OTHER(Name, Type, first, other, bad)   EXPECT_VALUE(Name, Type, other)
#define SET_OTHER(Name, Type, first, other, bad)      PetscCall(SNESProxSet##Name(snes, other));
#define SET_BAD(Name, Type, first, other, bad)        ExpectError(SNESProxSet##Name(snes, (Type)(bad)), "must");
/* NOLINTEND(bugprone-macro-parentheses) */

static PetscErrorCode SettingsOutlastTheType(void)
{
  SNES      snes;
  PetscReal one, other;

  PetscFunctionBeginUser;
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  SETTINGS(EXPECT_DEFAULT)
  SETTINGS(SET_OTHER)
  SETTINGS(SET_BAD)
  PetscCall(SNESProxSetConfirm(snes, PETSC_FALSE));
  PetscCall(SNESProxSetFields(snes, PETSC_FALSE));
  PetscCall(SNESProxSetC(snes, 3, 2));
  PetscCall(SNESProxSetMetricBounds(snes, 0.5, 4));
  ExpectError(SNESProxSetMetricBounds(snes, 2, 1), "must");
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(TYPES); k++) {
    PetscCall(SNESSetType(snes, TYPES[k]));
    SETTINGS(EXPECT_OTHER)
    EXPECT_VALUE(Confirm, PetscBool, PETSC_FALSE)
    EXPECT_VALUE(Fields, PetscBool, PETSC_FALSE)
    PetscCall(SNESProxGetC(snes, &one, &other));
    Expect(one == 3 && other == 2, "c is %g and its growth %g", one, other);
    PetscCall(SNESProxGetMetricBounds(snes, &one, &other));
    Expect(one == 0.5 && other == 4, "The metric's bounds are %g and %g", one, other);
  }
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OnlyTheUsersTolerancesOutlastTheType(void)
{
  const SNESType next[] = {SNESPROXNEWTON, SNESNEWTONLS};
  SNES           snes;
  PetscReal      stock, atol;

  PetscFunctionBeginUser;
  for (int k = 0; k < 4; k++) {
    const PetscReal given = k < 2 ? 0 : 1e-3;

    PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
    PetscCall(SNESGetTolerances(snes, &stock, NULL, NULL, NULL, NULL));
    PetscCall(SNESSetType(snes, SNESPROXMULT));
    if (given > 0) PetscCall(SNESSetTolerances(snes, given, 1e-8, 1e-8, 50, 1000));
    PetscCall(SNESSetType(snes, next[k % 2]));
    PetscCall(SNESGetTolerances(snes, &atol, NULL, NULL, NULL, NULL));
    Expect(atol == (given > 0 ? given : stock), "%s has the absolute tolerance %g", next[k % 2], (double)atol);
    PetscCall(SNESDestroy(&snes));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resolvent(PETSC_UNUSED SNES snes, PetscReal c, Vec z, Vec y, Vec v, PetscReal *eps,
                                PETSC_UNUSED void *context)
{
  PetscFunctionBeginUser;
  *eps = 0;
  PetscCall(VecAXPBY(y, 1 / (1 + c), 0, z));
  PetscCall(VecCopy(y, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sequence(PETSC_UNUSED SNES snes, PetscInt k, PetscReal *allowed, PETSC_UNUSED void *context)
{
  *allowed = 1.0 / (1 + k * k);
  return PETSC_SUCCESS;
}

static PetscErrorCode CallbacksAndObjectsComeBack(void)
{
  SNESProxKernelFunctions kernel;
  SNESProxResolventFn    *resolvent;
  SNESProxSequenceFn     *sequence;
  ProxOperator            op, got;
  void                   *context;
  SNES                    snes;
  Mat                     A, B;
  Vec                     b, c;

  PetscFunctionBeginUser;
  PetscCall(SNESCreate(PETSC_COMM_WORLD, &snes));
  PetscCall(SNESProxSetResolvent(snes, Resolvent, &op));
  PetscCall(SNESProxGetResolvent(snes, &resolvent, &context));
  Expect(resolvent == Resolvent && context == &op, "Another resolvent came back");
  PetscCall(SNESProxSetSequence(snes, Sequence, &A));
  PetscCall(SNESProxGetSequence(snes, &sequence, &context));
  Expect(sequence == Sequence && context == &A, "Another sequence came back");
  ExpectError(SNESProxSetKernelFunctions(snes, &(SNESProxKernelFunctions){.context = &A}), "needs its gradient");
  PetscCall(SNESProxGetKernelFunctions(snes, &kernel));
  Expect(!kernel.gradient && !kernel.context, "A kernel that was refused came back");
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &op));
  PetscCall(SNESProxSetOperator(snes, op));
  PetscCall(SNESProxGetOperator(snes, &got));
  Expect(got == op, "Another operator came back");
  PetscCall(SNESProxSetConstraintOperator(snes, op));
  PetscCall(SNESProxGetConstraintOperator(snes, &got));
  Expect(got == op, "Another constraint operator came back");
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 3, 3, 1, &A));
  PetscCall(MatCreateVecs(A, NULL, &b));
  PetscCall(SNESProxSetConstraintMatrix(snes, A, b));
  PetscCall(SNESProxGetConstraintMatrix(snes, &B, &c));
  Expect(B == A && c == b, "Another constraint came back");
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(ProxOperatorDestroy(&op));
  PetscCall(SNESDestroy(&snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An ASCII viewer on each rank's own scratch file, of which only the first rank's is written. */
static PetscErrorCode OpenText(FILE **file, PetscViewer *viewer)
{
  PetscFunctionBeginUser;
  *file = tmpfile();
  Expect(*file, "There is no scratch file");
  PetscCall(PetscViewerASCIIOpenWithFILE(PETSC_COMM_WORLD, *file, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectText(FILE *file, PetscViewer *viewer, const char words[])
{
  char text[4096] = "";

  PetscFunctionBeginUser;
  PetscCall(PetscViewerDestroy(viewer));
  rewind(file);
  text[fread(text, 1, sizeof(text) - 1, file)] = '\0';
  (void)fclose(file);
  Expect(PetscGlobalRank || strstr(text, words), "Expected \"%s\" in: %s", words, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OperatorTellsItsSettings(void)
{
  ProxOperator     op;
  ProxOperatorType type;
  PetscReal        lower, upper, weight;
  Vec              lowers, uppers, weights;
  PetscViewer      viewer;
  FILE            *file;

  PetscFunctionBeginUser;
  PetscCall(ProxOperatorCreate(PETSC_COMM_WORLD, &op));
  PetscCall(ProxOperatorSetType(op, PROXOPERATORBOX));
  PetscCall(ProxOperatorSetBounds(op, -1, NULL, 2, NULL));
  PetscCall(ProxOperatorSetWeights(op, 3, NULL));
  PetscCall(ProxOperatorGetType(op, &type));
  PetscCall(ProxOperatorGetBounds(op, &lower, &lowers, &upper, &uppers));
  PetscCall(ProxOperatorGetWeights(op, &weight, &weights));
  Expect(!strcmp(type, PROXOPERATORBOX) && lower == -1 && upper == 2 && weight == 3 && !lowers && !uppers && !weights,
         "A %s from %g to %g, of weight %g", type, lower, upper, weight);
  PetscCall(OpenText(&file, &viewer));
  PetscCall(ProxOperatorView(op, viewer));
  PetscCall(ExpectText(file, &viewer, PROXOPERATORBOX));
  PetscCall(ProxOperatorDestroy(&op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Its Jacobian's symmetric part has the eigenvalues 2 and 5, and F(0) has the norm 5. */
static void Linear(PETSC_UNUSED PetscInt n, const PetscReal x[], PetscReal f[])
{
  f[0] = 2 * x[0] + x[1] - 3;
  f[1] = 5 * x[1] - x[0] - 4;
}

static PetscErrorCode Reports(void)
{
  Small                small = {.n = 2, .function = Linear};
  ProxSpectrum         spectrum;
  PetscViewerAndFormat output = {0};
  PetscViewer          viewer, got;
  PetscReal            norm, field_norm;
  const char          *name;
  FILE                *file;

  PetscFunctionBeginUser;
  PetscCall(TestOptions("-snes_atol 10"));
  PetscCall(SmallCreate(&small, 0));
  PetscCall(OpenText(&file, &viewer));
  PetscCall(SNESProxSetSpectrumViewer(small.snes, viewer));
  PetscCall(SNESProxGetSpectrumViewer(small.snes, &got));
  Expect(got == viewer, "Another viewer came back");
  PetscCall(SmallSolve(&small));
  PetscCall(SNESProxSetSpectrumViewer(small.snes, NULL));
  PetscCall(ExpectText(file, &viewer, "monotone"));

  PetscCall(SNESGetFunctionNorm(small.snes, &norm));
  PetscCall(SNESProxGetFieldResidual(small.snes, 0, NULL, &field_norm));
  PetscCall(SNESProxGetFieldResidual(small.snes, 1, &name, NULL));
  Expect(norm == 5 && field_norm == 5 && !name, "The only field has the residual %g of %g", field_norm, norm);
  PetscCall(OpenText(&file, &output.viewer));
  PetscCall(SNESProxMonitor(small.snes, 0, norm, &output));
  PetscCall(ExpectText(file, &output.viewer, "0 Prox residual 5.0"));

  PetscCall(SNESProxComputeSpectrum(small.snes, NULL, &spectrum, NULL));
  Expect(fabs(spectrum.min_eigenvalue - 2) + fabs(spectrum.max_eigenvalue - 5) < 1e-5 && !spectrum.not_monotone,
         "The eigenvalues run from %g to %g", spectrum.min_eigenvalue, spectrum.max_eigenvalue);
  PetscCall(OpenText(&file, &viewer));
  PetscCall(ProxSpectrumView(&spectrum, viewer));
  PetscCall(ExpectText(file, &viewer, "monotone"));
  PetscCall(SmallDestroy(&small));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(SettingsOutlastTheType), TEST(CallbacksAndObjectsComeBack), TEST(OperatorTellsItsSettings),
          TEST(Reports), TEST(OnlyTheUsersTolerancesOutlastTheType))
