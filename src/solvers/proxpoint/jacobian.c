/*
  The Jacobian of the equation in equation.c. With the application's J at y, and D = dy/du:

      function   J + A/c, with or without bounds
      sum        (J + A/c - I/gamma) D + I/gamma
      kernel     (J + weight I/c) D + I/c

  The preconditioner sees an operator's D without the terms of its few large groups, and a kernel's diagonal.
*/
#include "core/jacobian/supply.h"
#include "core/system/linear.h"
#include "proximal/operators/operator.h"
#include "solvers/proxpoint/point.h"
#include "support/rows.h"

/* H D + w I, by its products. */
typedef struct {
  Mat       H, D; /* H is lent; without D it is diag(d) */
  Vec       d, work;
  PetscReal w;
} Product;

static PetscErrorCode Mult(Mat shell, Vec x, Vec y)
{
  Product *p;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &p));
  PetscCall(p->D ? MatMult(p->D, x, p->work) : VecPointwiseMult(p->work, p->d, x));
  PetscCall(MatMult(p->H, p->work, y));
  PetscCall(VecAXPY(y, p->w, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetDiagonal(Mat shell, Vec diagonal)
{
  Product *p;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &p));
  PetscCall(MatGetDiagonal(p->H, diagonal));
  PetscCall(VecPointwiseMult(diagonal, diagonal, p->d));
  PetscCall(VecShift(diagonal, p->w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat shell)
{
  Product *p;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &p));
  PetscCall(MatDestroy(&p->D));
  PetscCall(VecDestroy(&p->d));
  PetscCall(VecDestroy(&p->work));
  PetscCall(PetscFree(p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes over the reference to D. */
static PetscErrorCode UpdateProduct(Mat *shell, Mat H, Mat D, Vec d, PetscReal w)
{
  Product  *p;
  PetscBool has;

  PetscFunctionBegin;
  if (!*shell) {
    PetscCall(PetscNew(&p));
    PetscCall(VecDuplicate(d, &p->d));
    PetscCall(VecDuplicate(d, &p->work));
    PetscCall(ProxMatCreateShell(d, p, Mult, shell));
    PetscCall(MatShellSetOperation(*shell, MATOP_DESTROY, (ProxMatOperation)Destroy));
    PetscCall(ProxMatHasDiagonal(H, &has));
    if (has) PetscCall(MatShellSetOperation(*shell, MATOP_GET_DIAGONAL, (ProxMatOperation)GetDiagonal));
  }
  PetscCall(MatShellGetContext(*shell, &p));
  PetscCall(MatDestroy(&p->D));
  PetscCall(VecCopy(d, p->d));
  p->H = H;
  p->D = D;
  p->w = w;
  PetscCall(PetscObjectStateIncrease((PetscObject)*shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* H diag(d) + w I. H is a sum that the next shift fills anew, so it is scaled in place where its format allows. */
static PetscErrorCode UpdateScaled(Mat *scaled, Mat H, Vec d, PetscReal w, PetscBool in_place)
{
  PetscBool general, known, definite;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)H, &general, MATSEQAIJ, MATMPIAIJ, MATSEQBAIJ, MATMPIBAIJ,
                                          MATSEQDENSE, MATMPIDENSE, ""));
  PetscCall(MatDestroy(scaled));
  if (general && in_place) PetscCall(PetscObjectReference((PetscObject)(*scaled = H)));
  else PetscCall(MatConvert(H, general ? MATSAME : MATAIJ, MAT_INITIAL_MATRIX, scaled));
  PetscCall(MatDiagonalScale(*scaled, NULL, d));
  PetscCall(MatShift(*scaled, w));
  PetscCall(MatIsSPDKnown(*scaled, &known, &definite));
  if (known && definite) PetscCall(MatSetOption(*scaled, MAT_SPD, PETSC_FALSE)); /* not every type has the option */
  PetscCall(MatSetOption(*scaled, MAT_SYMMETRIC, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* H D + w I, with D's terms of low rank. */
static PetscErrorCode UpdateAssembled(Mat *product, Mat H, Mat D, PetscReal w, KSP ksp)
{
  Mat left, right;

  PetscFunctionBegin;
  PetscCall(MatDestroy(product));
  PetscCall(ProxMatAsAIJ(H, &left));
  PetscCall(ProxDerivativeAssembleSparse(D, ksp, &right));
  PetscCall(MatMatMult(left, right, MAT_INITIAL_MATRIX, PETSC_DEFAULT, product));
  PetscCall(MatProductClear(*product));
  PetscCall(MatShift(*product, w));
  PetscCall(MatDestroy(&left));
  PetscCall(MatDestroy(&right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Chain(Point *pp, Vec u, PetscReal w, Mat app_P, Mat *J, Mat *P)
{
  Inner    *inner = &pp->inner;
  PetscBool entries, exact;
  Mat       D;

  PetscFunctionBegin;
  if (pp->form == FORM_SUM) PetscCall(ProxSimpleDerivative(&pp->simple, inner->gamma, u, inner->slope, &D));
  else PetscCall(ProxKernelDerivative(&pp->kernel, inner->slope, &D));
  PetscCall(ProxMatHasEntries(*P, &entries));
  if (*P == app_P) entries = PETSC_FALSE; /* the application's own preconditioner insists on it */
  exact = entries && !D && *J == *P ? PETSC_TRUE : PETSC_FALSE;
  if (entries && D && pp->form == FORM_SUM) PetscCall(UpdateAssembled(&inner->scaled, *P, D, w, pp->prox->snes->ksp));
  else if (entries) PetscCall(UpdateScaled(&inner->scaled, *P, inner->slope, w, exact || *J != *P));
  if (!exact) PetscCall(UpdateProduct(&inner->product, *J, D, inner->slope, w));
  if (entries) *P = inner->scaled;
  else if (*P == *J) *P = inner->product;
  *J = exact ? inner->scaled : inner->product;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointAppJacobian(Point *pp, Mat *J, Mat *P, PetscBool *valid)
{
  PetscFunctionBegin;
  if (!pp->prox->snes->jacobian_pre) PetscCall(ProxSetUpMatrices(pp->prox));
  PetscCall(ProxJacobian(pp->prox, J, P, valid));
  pp->inner.linearised = *valid;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrices are replaced, not filled. SNESComputeJacobian() still uses the old preconditioning one afterwards. */
static PetscErrorCode HandOver(SNES inner, Mat old_J, Mat old_P, Mat J, Mat P)
{
  PetscFunctionBegin;
  if (P != old_P) PetscCall(PetscObjectCompose((PetscObject)inner, "proxsnes_replaced", (PetscObject)old_P));
  PetscCall(SNESSetJacobian(inner, inner->mf_operator ? NULL : J, P, NULL, NULL));
  if (!inner->mf_operator) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatAssemblyBegin(old_J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(old_J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y and F(y) stand in the application's vectors from here on: matrix-free operators and multigrid look there. */
PetscErrorCode PointJacobian(SNES snes, Vec u, Mat old_J, Mat old_P, void *context)
{
  Point          *pp    = context;
  Prox            prox  = pp->prox;
  Inner          *inner = &pp->inner;
  const PetscReal mu    = 1 / pp->trial.c;
  Mat             app_J, app_P, J, P;
  PetscBool       valid, entries;

  PetscFunctionBegin;
  PetscCall(PointEvaluate(pp, u));
  PetscCall(VecCopy(pp->now.y, prox->snes->vec_sol));
  PetscCall(VecCopy(inner->f, prox->snes->vec_func));
  PetscCall(PointAppJacobian(pp, &app_J, &app_P, &valid));
  if (!valid) PetscCall(SNESSetJacobianDomainError(snes));
  PetscCall(
      ProxMetricShift(&pp->metric, pp->form == FORM_KERNEL ? mu * pp->settings->kernel_weight : mu, &inner->shift));
  if (pp->form == FORM_SUM) PetscCall(VecShift(inner->shift.diagonal, -1 / inner->gamma));
  PetscCall(ProxShiftedForm(prox, &inner->system, app_J, app_P, &inner->shift));
  J = inner->system.mat;
  P = inner->system.pmat;
  if (pp->form == FORM_SUM) PetscCall(Chain(pp, u, 1 / inner->gamma, app_P, &J, &P));
  if (pp->form == FORM_KERNEL) PetscCall(Chain(pp, u, mu, app_P, &J, &P));
  /* The application can rediscretise J, but neither D nor what the inner SNES adds for its bounds. */
  PetscCall(ProxMatHasEntries(P, &entries));
  if (pp->form == FORM_FUNCTION) PetscCall(ProxLevelsBegin(prox, &inner->system.levels, inner->system.diagonal));
  else if (entries) PetscCall(ProxKSPSetGalerkin(prox->snes->ksp, J == P ? PC_MG_GALERKIN_BOTH : PC_MG_GALERKIN_PMAT));
  PetscCall(HandOver(snes, old_J, old_P, J, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}
