/* Matrices whose spectra have closed forms. */
#include "harness.h"

typedef PetscReal EntryFn(PetscInt n, PetscInt i, PetscInt j);

static MPI_Comm  comm;
static PetscInt  seed;
static PetscReal parameter;

/* Entries lie within two places of the diagonal. Zeros are not stored, on the diagonal either. */
static PetscErrorCode Create(PetscInt n, EntryFn *entry, Mat *A)
{
  PetscInt start, end;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(comm ? comm : PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, n, n, 5, NULL, 5, NULL, A));
  PetscCall(MatGetOwnershipRange(*A, &start, &end));
  for (PetscInt i = start; i < end; i++)
    for (PetscInt j = PetscMax(0, i - 2); j < PetscMin(n, i + 3); j++)
      if (entry(n, i, j) != 0) PetscCall(MatSetValue(*A, i, j, entry(n, i, j), INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMult(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyTranspose(Mat shell, Vec x, Vec y)
{
  Mat A;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(shell, &A));
  PetscCall(MatMultTranspose(A, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces A by another format, or by the shell "transpose" or "products", which has only MatMult(). */
static PetscErrorCode Convert(const char format[], Mat *A)
{
  const PetscBool transpose = strcmp(format, "transpose") ? PETSC_FALSE : PETSC_TRUE;
  PetscInt        n;
  Mat             B;

  PetscFunctionBeginUser;
  if (transpose || !strcmp(format, "products")) {
    PetscCall(MatGetLocalSize(*A, &n, NULL));
    PetscCall(MatCreateShell(PetscObjectComm((PetscObject)*A), n, n, PETSC_DETERMINE, PETSC_DETERMINE, *A, &B));
    PetscCall(MatShellSetOperation(B, MATOP_MULT, (void (*)(void))Multiply));
    if (transpose) PetscCall(MatShellSetOperation(B, MATOP_MULT_TRANSPOSE, (void (*)(void))MultiplyTranspose));
    PetscCall(PetscObjectCompose((PetscObject)B, "entries", (PetscObject)*A));
  } else if (!strcmp(format, MATNEST))
    PetscCall(MatCreateNest(PetscObjectComm((PetscObject)*A), 1, NULL, 1, NULL, A, &B));
  else PetscCall(MatConvert(*A, format, MAT_INITIAL_MATRIX, &B));
  PetscCall(MatDestroy(A));
  *A = B;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Also checks the direction: a unit vector that attains the least eigenvalue. */
static PetscErrorCode Diagnose(PetscInt n, EntryFn *entry, const char format[], ProxSpectrum *s)
{
  PetscReal length, value;
  Mat       A;
  Vec       d, product;

  PetscFunctionBeginUser;
  PetscCall(Create(n, entry, &A));
  PetscCall(MatCreateVecs(A, &d, &product));
  PetscCall(Convert(format, &A));
  PetscCall(ProxMatComputeSpectrum(A, "my_", s, d));
  Expect(s->sampled == !strcmp(format, "products"), "%s: it samples exactly when there is no transpose", format);
  if (s->not_monotone) {
    PetscCall(VecNorm(d, NORM_2, &length));
    PetscCall(MatMult(A, d, product));
    PetscCall(VecDot(product, d, &value));
    Expect(fabs(length - 1) < 1e-12 && fabs(value / s->min_eigenvalue - 1) < 1e-4, "%s: no witness", format);
  }
  PetscCall(VecDestroy(&d));
  PetscCall(VecDestroy(&product));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define ExpectClose(value, exact)                                                                                      \
  Expect(fabs((value) - (exact)) <= 0.01 * fabs((double)(exact)), #value " is %g, not %g", (double)(value),            \
         (double)(exact))

/* Blocks [a b; -b a], for which the symmetric part is a and rho is -a / (a^2 + b^2). */
static PetscReal Spirals(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  if (i / 2 != j / 2) return 0;
  return parameter * (i == j ? TestRandom(seed, i / 2, 0) + 0.5 : (j - i) * TestRandom(seed, i / 2, 1));
}

static PetscErrorCode CheckSpirals(PetscInt n, const char format[])
{
  PetscReal    least = INFINITY, largest = -INFINITY, rho = 0;
  ProxSpectrum s;

  PetscFunctionBeginUser;
  for (PetscInt i = 0; i < n; i += 2) {
    const PetscReal a = Spirals(n, i, i), size = hypot(a, Spirals(n, i, i + 1));

    least = fmin(least, a), largest = fmax(largest, a), rho = fmax(rho, -a / size / size);
  }
  PetscCall(Diagnose(n, Spirals, format, &s));
  Expect(s.not_monotone == (least < 0), "%s, seed %d: wrong verdict", format, (int)seed);
  Expect(s.rho <= rho * (1 + 1e-12), "%s, seed %d: rho is too large", format, (int)seed);
  if (s.sampled && n > 100) {
    Expect(!s.converged && !s.rho_converged, "Samples settle nothing");
    Expect(s.min_eigenvalue >= least - 1e-12 && s.max_eigenvalue <= largest + 1e-12, "Samples lie in the spectrum");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Expect(s.converged && s.rho_converged, "%s, seed %d: not converged", format, (int)seed);
  ExpectClose(s.min_eigenvalue, least);
  ExpectClose(s.max_eigenvalue, largest);
  ExpectClose(s.rho, rho);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Formats(void)
{
  const char *formats[] = {MATAIJ, MATBAIJ, MATDENSE, MATNEST, "transpose", "products"};

  PetscFunctionBeginUser;
  parameter = 1;
  for (seed = 0; seed < 12; seed++) PetscCall(CheckSpirals(seed < 6 ? 2 : 14, formats[seed % 6]));
  PetscCall(CheckSpirals(102, "products"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Units(void)
{
  PetscFunctionBeginUser;
  for (seed = 0; seed < 4; seed++) {
    parameter = seed % 2 ? 1e200 : 1e-200;
    PetscCall(CheckSpirals(14, seed < 2 ? MATAIJ : "transpose"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Neumann Laplacian, with the eigenvalues 0 to nearly 4, plus parameter I. */
static PetscReal Neumann(PetscInt n, PetscInt i, PetscInt j)
{
  return i == j ? (i > 0) + (i < n - 1) + parameter : -(PetscAbsInt(i - j) == 1);
}

/* The square of the Dirichlet Laplacian, plus a skew part. */
static PetscReal Beam(PetscInt n, PetscInt i, PetscInt j)
{
  if (i == j) return 4 + (i > 0) + (i < n - 1);
  return PetscAbsInt(i - j) == 1 ? -4 + parameter * (j - i) : 1;
}

static PetscReal Graded(PetscInt n, PetscInt i, PetscInt j)
{
  return i == j ? pow(10, 10 - 30. * i / (n - 1)) : 0;
}

/* One eigenvalue just below a large cluster, far below the rest. */
static PetscReal Hidden(PetscInt n, PetscInt i, PetscInt j)
{
  if (i != j) return 0;
  return i < 40 ? pow(10, 1 + i / 13.) : i == n - 1 - seed ? 0.97 : 1;
}

static PetscErrorCode SingularAndIllConditioned(void)
{
  ProxSpectrum s;

  PetscFunctionBeginUser;
  /* Only a factorisation resolves eigenvalues this close to zero. */
  for (int sign = -1; sign <= 1 && PetscDefined(HAVE_MUMPS); sign++) {
    parameter = sign * 1e-10;
    PetscCall(Diagnose(600, Neumann, MATAIJ, &s));
    Expect(s.converged && s.rho_converged && s.not_monotone == (sign < 0), "Wrong verdict at %g", parameter);
    Expect(fabs(s.min_eigenvalue - parameter) < 1e-14, "%g is not %g", s.min_eigenvalue, parameter);
    ExpectClose(s.rho, sign < 0 ? 1e10 : 0);
  }
  parameter = 3;
  for (int k = 0; k < 2; k++) {
    PetscCall(Diagnose(600, Beam, k ? "transpose" : MATAIJ, &s));
    ExpectClose(s.min_eigenvalue, pow(2 * sin(PETSC_PI / 1202), 4));
    ExpectClose(s.max_eigenvalue, 16);
    PetscCall(Diagnose(100, Graded, k ? "transpose" : MATAIJ, &s));
    ExpectClose(s.min_eigenvalue, 1e-20);
  }
  for (seed = 0; seed < 4; seed++) {
    PetscCall(Diagnose(3000, Hidden, MATAIJ, &s));
    ExpectClose(s.min_eigenvalue, 0.97);
  }
  parameter = 0;
  PetscCall(Diagnose(200, Neumann, "transpose", &s));
  Expect(s.converged && !s.not_monotone && fabs(s.min_eigenvalue) < 1e-13, "A singular shell: %g", s.min_eigenvalue);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Corner(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  return i == 0 && j == 1 ? parameter : 0;
}

/* diag(-2, 0, 1, 2, ...): J and J' share the null vector, so rho is finite. */
static PetscReal SharedNullVector(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  return i != j ? 0 : i ? i - 1 : -2;
}

static PetscErrorCode Degenerate(void)
{
  const char  *formats[] = {MATAIJ, "transpose"};
  ProxSpectrum s;

  PetscFunctionBeginUser;
  for (int k = 0; k < 2; k++) {
    parameter = 0;
    PetscCall(Diagnose(5, Corner, formats[k], &s));
    Expect(s.converged && s.min_eigenvalue == 0 && s.max_eigenvalue == 0 && s.rho == 0, "The zero matrix");
    parameter = 1;
    PetscCall(Diagnose(5, Corner, formats[k], &s));
    ExpectClose(s.min_eigenvalue, -0.5);
    Expect(s.rho == PETSC_INFINITY, "%s: a nilpotent matrix has no rho, but got %g", formats[k], s.rho);
    parameter = NAN;
    PetscCall(Diagnose(5, Corner, formats[k], &s));
    Expect(isnan(s.min_eigenvalue) && isnan(s.rho) && !s.converged && !s.not_monotone, "A NaN was lost");
    PetscCall(Diagnose(1, SharedNullVector, formats[k], &s));
    ExpectClose(s.max_eigenvalue, -2);
    PetscCall(Diagnose(9, SharedNullVector, formats[k], &s));
    ExpectClose(s.rho, 0.5);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks [a 2; -2 a], with a = -1, 1, 3 in turn. */
static PetscReal Repeated(PETSC_UNUSED PetscInt n, PetscInt i, PetscInt j)
{
  if (i / 2 != j / 2) return 0;
  return i == j ? 2 * (i / 2 % 3) - 1 : 2 * (j - i);
}

/* Too large to be given entries: the eigenvalues and rho come from products. */
static PetscErrorCode LargeShell(void)
{
  ProxSpectrum s;

  PetscFunctionBeginUser;
  PetscCall(Diagnose(4002, Repeated, "transpose", &s));
  Expect(s.converged && s.rho_converged && s.not_monotone, "Not converged");
  ExpectClose(s.min_eigenvalue, -1);
  ExpectClose(s.max_eigenvalue, 3);
  ExpectClose(s.rho, 0.2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MetricBounds(void)
{
  const char *formats[] = {MATAIJ, MATSBAIJ, "products"};
  PetscReal   lower, upper;
  PetscBool   converged;
  Mat         A;

  PetscFunctionBeginUser;
  parameter = 1e-6;
  for (int k = 0; k < 3; k++) {
    PetscCall(Create(100, Neumann, &A));
    PetscCall(MatSetOption(A, MAT_SYMMETRIC, k == 1 ? PETSC_TRUE : PETSC_FALSE));
    PetscCall(Convert(formats[k], &A));
    PetscCall(ProxMatComputeMetricBounds(A, NULL, &lower, &upper, &converged));
    Expect(converged, "%s: not converged", formats[k]);
    ExpectClose(lower, 1e-6);
    ExpectClose(upper, 4);
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The prefix reaches the EPS, and a search that it cuts short is not passed off as the answer. */
static PetscErrorCode Options(void)
{
  ProxSpectrum s;

  PetscFunctionBeginUser;
  parameter = 0;
  PetscCall(TestOptions("-my_spectrum_eps_max_it 2"));
  PetscCall(Diagnose(4001, Neumann, "transpose", &s));
  Expect(!s.converged && s.min_eigenvalue > 1e-8, "Two restarts cannot have converged");
  PetscCall(TestOptions("-my_spectrum_shift_ksp_type cg -my_spectrum_shift_pc_type jacobi"));
  PetscCall(Diagnose(100, Graded, MATAIJ, &s));
  ExpectClose(s.min_eigenvalue, 1e-20);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refusals(void)
{
  ProxSpectrum s;
  PetscReal    lower, upper;
  Mat          A;

  PetscFunctionBeginUser;
  for (int k = 0; k < 8; k++) {
    parameter = k ? 0 : -1;
    PetscCall(Create(5 + k, Neumann, &A));
    ExpectError(ProxMatComputeMetricBounds(A, NULL, &lower, &upper, NULL), "positive definite");
    PetscCall(MatDestroy(&A));
  }
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 3, 4, NULL, &A));
  PetscCall(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  ExpectError(ProxMatComputeSpectrum(A, NULL, &s, NULL), "3 by 4");
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs first, so that SLEPc is started by all ranks but the first, and by that one later. */
static PetscErrorCode SubCommunicator(void)
{
  PetscMPIInt  rank;
  ProxSpectrum s;

  PetscFunctionBeginUser;
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, rank > 0, 0, &comm));
  if (rank > 0) {
    parameter = 1;
    PetscCall(CheckSpirals(40, MATAIJ));
    PetscCall(Diagnose(100, Graded, MATAIJ, &s));
    ExpectClose(s.min_eigenvalue, 1e-20);
  }
  PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
  PetscCallMPI(MPI_Comm_free(&comm));
  comm = PETSC_COMM_WORLD;
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(SubCommunicator), TEST(Formats), TEST(Units), TEST(SingularAndIllConditioned), TEST(Degenerate),
          TEST(LargeShell), TEST(MetricBounds), TEST(Options), TEST(Refusals))
