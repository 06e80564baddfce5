/* The extreme eigenvalues of S = (J + J')/2. Products with S come first. If they do not resolve an end of the spectrum
   and there are entries, the search is repeated on the inverse of S, shifted to just beyond that end. */
#include "analysis/spectrum/spectrum.h"

enum { SMALL_SHELL = 4000 }; /* rows; its entries may fill the square */

/* Whether |Sd - value d| is within the tolerance or the rounding of this very product. An EPS sees rounding relative to
   the norm of S, which in a badly scaled matrix may exceed the eigenvalue. */
static PetscErrorCode CheckResidual(const ProxSubject *s, Mat S, Vec d, ProxSearch *search)
{
  PetscReal residual, size;
  Vec       x, y;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(S, &x, &y));
  PetscCall(MatMult(S, d, y));
  PetscCall(VecAXPY(y, -search->value, d));
  PetscCall(VecNorm(y, NORM_2, &residual));
  PetscCall(VecCopy(d, x));
  PetscCall(VecAbs(x));
  PetscCall(MatMult(s->absolute, x, y));
  PetscCall(VecNorm(y, NORM_2, &size));
  if (residual > 2 * search->tolerance * PetscAbsReal(search->value) + 256 * PETSC_MACHINE_EPSILON * size)
    search->converged = PETSC_FALSE;
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least shift that changes some nonzero diagonal entry. */
static PetscErrorCode LeastShift(const ProxSubject *s, Mat S, PetscReal *shift)
{
  const PetscScalar *values;
  PetscInt           n;
  Vec                diagonal;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(S, &diagonal, NULL));
  PetscCall(MatGetDiagonal(S, diagonal));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArrayRead(diagonal, &values));
  *shift = s->norm;
  for (PetscInt i = 0; i < n; i++)
    if (values[i] != 0) *shift = PetscMin(*shift, PetscAbsScalar(values[i]));
  PetscCall(VecRestoreArrayRead(diagonal, &values));
  PetscCall(VecDestroy(&diagonal));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, shift, 1, MPIU_REAL, MPIU_MIN, PetscObjectComm((PetscObject)S)));
  *shift = 16 * PETSC_MACHINE_EPSILON * PetscMax(*shift, 1e-100 * s->norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inverts S + shift I for a shift that makes it definite and is at most twice the least that does. estimate is a
   Rayleigh quotient. The first trial usually succeeds; then the shift's logarithm is bisected. */
static PetscErrorCode InvertNearEnd(const ProxSubject *s, Mat S, PetscReal estimate, Mat *inverse)
{
  PetscReal low, high = 4 * s->norm, shift;

  PetscFunctionBegin;
  PetscCall(LeastShift(s, S, &low));
  low   = PetscMax(low, -estimate);
  shift = 1.5 * low;
  while (high > 2 * low) {
    PetscCall(MatDestroy(inverse));
    PetscCall(ProxInverseCreate(s, S, shift, PETSC_TRUE, inverse));
    if (*inverse) high = shift;
    else low = shift;
    shift = PetscSqrtReal(low * high);
  }
  if (!*inverse) PetscCall(ProxInverseCreate(s, S, high, PETSC_TRUE, inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Improves on the search for the least eigenvalue of S. A last solve damps the rounding errors of the vector where S is
   large, which would otherwise swamp its Rayleigh quotient. */
static PetscErrorCode SearchInverse(const ProxSubject *s, Mat S, ProxSearch *search, Vec d)
{
  ProxSearch inner   = {.sign = -1, .symmetric = PETSC_TRUE, .restarts = 100};
  Mat        inverse = NULL;
  Vec        x, y;
  PetscReal  value;

  PetscFunctionBegin;
  PetscCall(InvertNearEnd(s, S, search->value, &inverse));
  if (!inverse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(S, &x, &y));
  PetscCall(ProxSearchRun(s, inverse, &inner, y));
  if (!PetscIsNanReal(inner.value)) {
    PetscCall(MatMult(inverse, y, x));
    PetscCall(VecNormalize(x, NULL));
    PetscCall(MatMult(S, x, y));
    PetscCall(VecDot(x, y, &value));
    search->converged = inner.converged && !PetscIsNanReal(value) ? PETSC_TRUE : PETSC_FALSE;
    if (value < search->value) PetscCall(VecCopy(x, d));
    if (value < search->value) search->value = value;
  }
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  PetscCall(MatDestroy(&inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchEntries(const ProxSubject *s, ProxSearch *search, Vec d)
{
  const PetscReal sign = search->sign;
  Mat             S;

  PetscFunctionBegin;
  PetscCall(MatTranspose(s->J, MAT_INITIAL_MATRIX, &S));
  PetscCall(MatAXPY(S, 1, s->J, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatScale(S, sign / 2));
  *search = (ProxSearch){.sign = 1, .symmetric = PETSC_TRUE, .restarts = 300, .impatient = PETSC_TRUE};
  PetscCall(ProxSearchRun(s, S, search, d));
  PetscCall(CheckResidual(s, S, d, search));
  if (!search->converged) PetscCall(SearchInverse(s, S, search, d));
  search->value *= sign;
  PetscCall(MatDestroy(&S));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchEnds(const ProxSubject *s, ProxSearch plan, ProxSpectrum *spectrum, Vec d)
{
  PetscFunctionBegin;
  spectrum->converged = PETSC_TRUE;
  for (int sign = -1; sign <= 1; sign += 2) {
    ProxSearch search = plan;

    search.sign = sign;
    if (PetscIsInfOrNanReal(s->norm)) search.value = NAN;
    else if (s->absolute) PetscCall(SearchEntries(s, &search, d));
    else PetscCall(ProxSearchRun(s, s->J, &search, d));
    *(sign < 0 ? &spectrum->max_eigenvalue : &spectrum->min_eigenvalue) = s->scale * search.value + 0; /* not -0 */
    if (!search.converged) spectrum->converged = PETSC_FALSE;
  }
  if (spectrum->max_eigenvalue < spectrum->min_eigenvalue) spectrum->max_eigenvalue = spectrum->min_eigenvalue;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Products alone resolve neither a tiny eigenvalue nor, as a rule, rho. A small shell is then worth its entries. */
PetscErrorCode ProxSpectrumFindExtremes(ProxSubject *s, PetscBool symmetric, ProxSpectrum *spectrum, Vec d)
{
  ProxSearch plan = {.symmetric = symmetric, .transpose = s->transpose};
  PetscInt   size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(d, &size));
  spectrum->sampled = PetscNot(symmetric || s->transpose);
  plan.restarts     = spectrum->sampled ? 20 : 1000;
  plan.impatient    = !spectrum->sampled && !s->absolute && size <= SMALL_SHELL ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(SearchEnds(s, plan, spectrum, d));
  if (!plan.impatient || PetscIsNanReal(spectrum->min_eigenvalue)) PetscFunctionReturn(PETSC_SUCCESS);
  if (spectrum->converged && spectrum->min_eigenvalue > 1e-10 * s->norm * s->scale) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxSubjectFormEntries(s));
  PetscCall(SearchEnds(s, plan, spectrum, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}
