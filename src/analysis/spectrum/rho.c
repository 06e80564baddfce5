/* rho is the supremum of -<Jd, d> / |Jd|^2. For an invertible J it is minus the least eigenvalue of the symmetric part
   of the inverse, and it is infinite when J has a null vector that J' does not.

   J may be singular, and its small positive eigenvalues would bury that end of the inverse's spectrum. So the inverse
   is of J + shift I, for shifts that fall from just below the least eigenvalue's size to rounding. Each offers a
   direction, whose quotient is taken with J itself: the result never exceeds the true rho. */
#include "analysis/spectrum/spectrum.h"

enum { SHIFTS = 7 }; /* each a hundredth of the last */

static PetscErrorCode Quotient(const ProxSubject *s, Vec d, PetscReal *quotient)
{
  PetscReal at_most, length;

  PetscFunctionBegin;
  PetscCall(ProxSubjectJudge(s, d, &at_most, &length));
  *quotient = at_most < 0 ? -at_most / length / length : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces d by the unit vector along its product. length is NaN or infinite if there is none. */
static PetscErrorCode Step(PetscErrorCode (*multiply)(Mat, Vec, Vec), Mat A, Vec d, Vec work, PetscReal *length)
{
  PetscFunctionBegin;
  PetscCall(multiply(A, d, work));
  PetscCall(VecNorm(work, NORM_2, length));
  if (PetscIsNormalReal(*length)) PetscCall(VecAXPBY(d, 1 / *length, 0, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inverse iteration gives the norm of the inverse, and the direction that J shortens most. The quotient is unbounded
   near that direction if it is a null vector of J alone. */
static PetscErrorCode ProbeNullSpace(const ProxSubject *s, Mat inverse, Vec d, Vec work, PetscReal *norm,
                                     PetscBool *unbounded)
{
  PetscReal right, left;

  PetscFunctionBegin;
  *unbounded = PETSC_FALSE;
  PetscCall(ProxSubjectRandom(s, d));
  for (int k = 0; k < 5; k++)
    PetscCall(Step(k % 2 && s->transpose ? MatMultTranspose : MatMult, inverse, d, work, norm));
  if (!s->transpose || !PetscIsNormalReal(*norm)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(s->J, d, work));
  PetscCall(VecNorm(work, NORM_2, &right));
  PetscCall(MatMultTranspose(s->J, d, work));
  PetscCall(VecNorm(work, NORM_2, &left));
  *unbounded = right <= 1e-13 * s->norm && left >= 1e-7 * s->norm ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal rho;     /* the largest quotient so far */
  PetscReal certain; /* the largest from a search that converged */
  PetscBool done, failed;
} Progress;

static PetscErrorCode TryShift(const ProxSubject *s, PetscReal shift, Vec d, Vec work, Progress *p)
{
  ProxSearch search = {.sign = 1, .transpose = s->transpose, .restarts = s->transpose ? 10 : 2};
  PetscReal  norm, length, quotient = 0;
  PetscBool  unbounded;
  Mat        inverse;

  PetscFunctionBegin;
  PetscCall(ProxInverseCreate(s, s->J, shift, PETSC_FALSE, &inverse));
  PetscCall(ProbeNullSpace(s, inverse, d, work, &norm, &unbounded));
  if (unbounded) *p = (Progress){.rho = PETSC_INFINITY, .certain = PETSC_INFINITY, .done = PETSC_TRUE};
  else {
    PetscCall(ProxSearchRun(s, inverse, &search, d));
    PetscCall(Step(MatMult, inverse, d, work, &length));
    PetscCall(Quotient(s, d, &quotient));
    p->rho = PetscMax(p->rho, quotient);
    if (search.converged) p->certain = PetscMax(p->certain, quotient);
    /* The inverse differs from J's by about shift norm^2, so smaller shifts have nothing to add. */
    p->done   = search.converged && shift * norm * norm <= 1e-3 * p->rho ? PETSC_TRUE : PETSC_FALSE;
    p->failed = PetscNot(PetscIsNormalReal(length));
  }
  PetscCall(MatDestroy(&inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxSpectrumFindRho(const ProxSubject *s, Vec witness, ProxSpectrum *spectrum)
{
  PetscReal shift = -spectrum->min_eigenvalue / s->scale;
  Progress  p     = {0};
  Vec       d, work;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(s->J, &d, &work));
  PetscCall(Quotient(s, witness, &p.rho));
  shift *= PetscSqrtReal(0.5); /* round numbers are likely eigenvalues */
  for (int k = 0; k < SHIFTS && !p.done && !p.failed; k++) {
    shift /= 100;
    PetscCall(TryShift(s, shift, d, work, &p));
    if (shift <= 1e-14 * s->norm && p.failed) p = (Progress){.rho = p.rho, .certain = p.certain, .done = PETSC_TRUE};
  }
  spectrum->rho           = p.rho < PETSC_INFINITY ? p.rho / s->scale : PETSC_INFINITY;
  spectrum->rho_converged = (PetscBool)(!p.failed && p.certain >= 0.999 * p.rho && (p.done || s->transpose));
  PetscCall(VecDestroy(&d));
  PetscCall(VecDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
