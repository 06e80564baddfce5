/* Checking what the user gave, and evaluating it. */
#include "constrained/problem/problem.h"
#include "core/bounds/bounds.h"
#include "core/system/linear.h"

#include <petsc/private/matimpl.h>
#include <petsc/private/vecimpl.h>
#include <petsctime.h>

/* So large a multiple of a vector that q vanishes beside its product with Q. A power of two adds no rounding. */
static const PetscReal MAGNIFIED = 0x1p100;

static PetscErrorCode CheckLength(const ProxProblem *problem, Vec v, PetscInt length, const char what[])
{
  PetscBool wrong = v && v->map->n != length ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  if (v) PetscCall(ProxAnyRank(problem->comm, &wrong));
  PetscCheck(!wrong, problem->comm, PETSC_ERR_ARG_SIZ, "The layout of %s does not match the constraint's matrix", what);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasType(ProxOperator T, const char type[])
{
  return (PetscBool)(T && ((PetscObject)T)->type_name && strcmp(((PetscObject)T)->type_name, type) == 0);
}

static PetscBool HasBounds(const ProxProblem *problem)
{
  return (PetscBool)(problem->box && problem->given->T && !HasType(problem->given->T, PROXOPERATORSOC));
}

static PetscErrorCode CheckLayouts(const ProxProblem *problem)
{
  const ProxConstraints *given  = problem->given;
  Vec                    lowers = NULL, uppers = NULL;

  PetscFunctionBegin;
  if (HasBounds(problem)) PetscCall(ProxOperatorGetBounds(given->T, NULL, &lowers, NULL, &uppers));
  PetscCall(CheckLength(problem, problem->prox->snes->vec_sol, problem->n, "the solution"));
  PetscCall(CheckLength(problem, given->b, problem->m, "b"));
  PetscCall(CheckLength(problem, lowers, problem->m, "T's lower bounds"));
  PetscCall(CheckLength(problem, uppers, problem->m, "T's upper bounds"));
  if (given->warm) PetscCall(CheckLength(problem, given->y, problem->m, "the multipliers y"));
  if (given->warm) PetscCall(CheckLength(problem, given->z, problem->n, "the multipliers z"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreSide(Vec sides, PetscReal side, PetscInt count, PetscReal array[])
{
  PetscFunctionBegin;
  if (sides) PetscCall(ProxStore(sides, array));
  for (PetscInt i = 0; i < count; i++) {
    if (!sides) array[i] = side;
    if (PetscAbsReal(array[i]) >= PETSC_INFINITY) array[i] *= INFINITY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetVariableBounds(ProxProblem *problem)
{
  Vec lowers, uppers;

  PetscFunctionBegin;
  PetscCall(ProxBoundsGet(problem->prox->snes, &lowers, &uppers));
  PetscCall(StoreSide(lowers, PETSC_NINFINITY, problem->n, problem->lower));
  PetscCall(StoreSide(uppers, PETSC_INFINITY, problem->n, problem->upper));
  PetscCall(VecDestroy(&lowers));
  PetscCall(VecDestroy(&uppers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetCones(ProxProblem *problem)
{
  const size_t size = (size_t)problem->n + problem->m + 1;

  PetscFunctionBegin;
  PetscCall(ProxConesCreate(problem->given->T, problem->cwork[0], problem->n, problem->lower, problem->upper,
                            &problem->cones));
  if (!problem->cones) PetscFunctionReturn(PETSC_SUCCESS);
  problem->lifted = 2 * problem->cones->heads;
  PetscCall(PetscCalloc2(size, &problem->conic, size, &problem->least));
  for (PetscInt e = 0; e < problem->cones->size; e++) problem->conic[problem->cones->row[e]] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetBounds(ProxProblem *problem)
{
  const ProxConstraints *given = problem->given;
  const PetscInt         n = problem->n, m = problem->m;
  PetscReal              lower = given->T ? PETSC_NINFINITY : 0, upper = given->T ? PETSC_INFINITY : 0;
  Vec                    lowers = NULL, uppers = NULL;
  PetscBool              empty = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(GetVariableBounds(problem));
  if (HasBounds(problem)) PetscCall(ProxOperatorGetBounds(given->T, &lower, &lowers, &upper, &uppers));
  PetscCall(StoreSide(lowers, lower, m, problem->lower + n));
  PetscCall(StoreSide(uppers, upper, m, problem->upper + n));
  problem->least = problem->lower;
  if (problem->box && given->T && given->T->columns) PetscCall(GetCones(problem));
  if (given->b && problem->box) PetscCall(ProxStore(given->b, problem->value + n));
  for (PetscInt i = 0; i < n + m; i++) {
    problem->lower[i] += problem->value[i];
    problem->upper[i] += problem->value[i];
    problem->least[i] = ProxInCone(problem, i) ? -INFINITY : problem->lower[i];
    if (!(problem->lower[i] <= problem->upper[i] && problem->lower[i] < INFINITY && problem->upper[i] > -INFINITY))
      empty = PETSC_TRUE;
  }
  PetscCall(ProxAnyRank(problem->comm, &empty));
  PetscCheck(!empty, problem->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "A lower bound is above its upper bound, is NaN, or is infinite on the wrong side");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps a vector that fits, since the user may hold it. */
static PetscErrorCode GetMultipliers(ProxProblem *problem, Vec like, Vec *held, PetscReal array[])
{
  PetscBool fresh = !*held || (*held)->map->n != like->map->n ? PETSC_TRUE : PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ProxAnyRank(problem->comm, &fresh));
  if (!fresh && problem->warm) PetscCall(ProxStore(*held, array));
  if (fresh) PetscCall(VecDestroy(held));
  if (fresh) PetscCall(VecDuplicate(like, held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetMatrix(ProxProblem *problem)
{
  Vec       x = problem->prox->snes->vec_sol;
  PetscBool has;

  PetscFunctionBegin;
  problem->A = problem->given->A;
  if (problem->A) PetscCall(PetscObjectReference((PetscObject)problem->A));
  else {
    PetscCall(MatCreateAIJ(problem->comm, 0, x->map->n, 0, x->map->N, 0, NULL, 0, NULL, &problem->A));
    PetscCall(MatAssemblyBegin(problem->A, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(problem->A, MAT_FINAL_ASSEMBLY));
  }
  PetscCall(MatHasOperation(problem->A, MATOP_MULT_TRANSPOSE, &has));
  PetscCheck(has || problem->A->symmetric == PETSC_BOOL3_TRUE, problem->comm, PETSC_ERR_ARG_WRONG,
             "The constraint's matrix needs MATOP_MULT_TRANSPOSE");
  PetscCall(MatGetLocalSize(problem->A, &problem->m, &problem->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NOLINTNEXTLINE(readability-non-const-parameter) */
static void MPIAPI Combine(void *in, void *inout, int *count, PETSC_UNUSED MPI_Datatype *type)
{
  const ProxTotals *from = in;
  ProxTotals       *to   = inout;

  for (int j = 0; j < *count; j++) {
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(to->sum); k++) to[j].sum[k] += from[j].sum[k];
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(to->max); k++) ProxRaise(&to[j].max[k], from[j].max[k]);
  }
}

static PetscErrorCode CreateReduction(ProxProblem *problem)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(problem->comm, &problem->ranks));
  if (problem->ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Type_contiguous(sizeof(ProxTotals) / sizeof(PetscReal), MPIU_REAL, &problem->totals));
  PetscCallMPI(MPI_Type_commit(&problem->totals));
  PetscCallMPI(MPI_Op_create(Combine, 1, &problem->combine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemCreate(Prox prox, PetscBool conic, ProxProblem *problem)
{
  Vec              x = prox->snes->vec_sol;
  ProxConstraints *given;
  size_t           size;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsGet(prox->snes, &given));
  given->used = PETSC_TRUE;
  *problem    = (ProxProblem){.prox  = prox,
                              .given = given,
                              .comm  = PetscObjectComm((PetscObject)prox->snes),
                              .box   = PETSC_TRUE,
                              .warm  = given->warm};
  PetscCheck(given->A || !given->T, problem->comm, PETSC_ERR_ARG_WRONGSTATE,
             "There is an operator T, but no constraint for it; call SNESProxSetConstraintMatrix()");
  PetscCall(PetscTime(&problem->deadline));
  problem->deadline += given->time_limit;
  if (given->T) PetscCall(ProxOperatorWarnUnused(given->T));
  if (given->T && !conic) problem->box = HasType(given->T, PROXOPERATORBOX);
  problem->qp = given->quadratic && problem->box && !given->function ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(ProxOptionGiven(prox->snes, "-snes_atol", &problem->absolute));
  if (prox->snes->abstol != PROX_MULT_ATOL || prox->snes->rtol == 0) problem->absolute = PETSC_TRUE;
  PetscCall(GetMatrix(problem));
  PetscCall(CheckLayouts(problem));
  PetscCall(CreateReduction(problem));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecDuplicate(x, &problem->xwork[k]));
    PetscCall(MatCreateVecs(problem->A, NULL, &problem->cwork[k]));
  }
  PetscCall(VecDuplicate(x, &problem->r));
  size = (size_t)problem->n + problem->m + 1;
  PetscCall(PetscCalloc4(size, &problem->lower, size, &problem->upper, size, &problem->value, size, &problem->dual));
  PetscCall(GetBounds(problem));
  size += problem->lifted;
  PetscCall(PetscCalloc2(size, &problem->scale, size, &problem->terms));
  for (size_t i = 0; i < size; i++) problem->scale[i] = 1;
  PetscCall(GetMultipliers(problem, x, &given->z, problem->dual));
  PetscCall(GetMultipliers(problem, problem->cwork[0], &given->y, problem->dual + problem->n));
  for (PetscInt i = 0; i < problem->n + (problem->box ? problem->m : 0); i++)
    problem->dual[i] = ProxAdmissible(problem, i, problem->dual[i]);
  PetscCall(ProxConesAdmit(problem->cones, problem->dual));
  given->warm      = PETSC_FALSE;
  given->residuals = (SNESProxResiduals){.primal = INFINITY, .dual = INFINITY};
  if (!problem->qp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(x, &problem->q));
  PetscCall(VecZeroEntries(problem->r));
  PetscCall(SNESComputeFunction(prox->snes, problem->r, problem->q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemDestroy(ProxProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&problem->A));
  PetscCall(MatDestroy(&problem->differenced));
  PetscCall(MatDestroy(&problem->exact));
  PetscCall(VecDestroy(&problem->q));
  PetscCall(VecDestroy(&problem->r));
  for (int k = 0; k < 2; k++) {
    PetscCall(VecDestroy(&problem->xwork[k]));
    PetscCall(VecDestroy(&problem->cwork[k]));
  }
  PetscCall(PetscFree4(problem->lower, problem->upper, problem->value, problem->dual));
  PetscCall(PetscFree2(problem->scale, problem->terms));
  if (problem->cones) PetscCall(PetscFree2(problem->conic, problem->least));
  PetscCall(ProxConesDestroy(&problem->cones));
  if (problem->ranks > 1) PetscCallMPI(MPI_Type_free(&problem->totals));
  if (problem->ranks > 1) PetscCallMPI(MPI_Op_free(&problem->combine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes back a domain error that a callback has raised on any rank. */
static PetscErrorCode InDomain(const ProxProblem *problem, PetscBool *valid)
{
  SNES      snes  = problem->prox->snes;
  PetscBool error = ProxDomainErrorFlag(snes);

  PetscFunctionBegin;
  PetscCall(ProxAnyRank(problem->comm, &error));
  ProxDomainErrorFlag(snes) = PETSC_FALSE;
  if (error) *valid = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EvaluateNonlinear(ProxProblem *problem, Vec c, PetscBool *valid)
{
  const ProxConstraints *given = problem->given;
  SNES                   snes  = problem->prox->snes;

  PetscFunctionBegin;
  PetscCallBack("proxmult constraint", given->function(snes, snes->vec_sol, c, given->context));
  PetscCall(ProxStore(c, problem->value + problem->n));
  for (PetscInt i = 0; i < problem->m; i++)
    if (PetscIsInfOrNanReal(problem->value[problem->n + i])) ProxDomainErrorFlag(snes) = PETSC_TRUE;
  PetscCall(InDomain(problem, valid));
  if (!*valid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallBack("proxmult constraint's Jacobian", given->jacobian(snes, snes->vec_sol, problem->A, given->context));
  PetscCall(InDomain(problem, valid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundHeads(ProxProblem *problem)
{
  const ProxCones *cones = problem->cones;

  PetscFunctionBegin;
  PetscCall(ProxConesRadius(cones, PETSC_FALSE, problem->value, problem->lower));
  for (PetscInt k = 0; k < cones->heads; k++)
    problem->least[cones->row[k]] = problem->lower[cones->row[k]] + cones->work[0][k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemEvaluate(ProxProblem *problem, PetscBool *valid)
{
  SNES      snes = problem->prox->snes;
  Vec       c    = problem->cwork[0];
  PetscReal norm = 0;

  PetscFunctionBegin;
  if (valid) PetscCall(ProxEvaluate(problem->prox, snes->vec_sol, snes->vec_func, &norm));
  else PetscCall(ProxEvaluateUnchecked(problem->prox, snes->vec_sol, snes->vec_func));
  PetscCall(ProxStore(snes->vec_sol, problem->value));
  if (valid) *valid = norm < PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;
  if (valid && !*valid) PetscFunctionReturn(PETSC_SUCCESS);
  if (valid && problem->given->function) PetscCall(EvaluateNonlinear(problem, c, valid));
  else {
    PetscCall(MatMult(problem->A, snes->vec_sol, c));
    if (problem->given->b && !problem->box) PetscCall(VecAXPY(c, -1, problem->given->b));
    PetscCall(ProxStore(c, problem->value + problem->n));
  }
  if (problem->cones) PetscCall(BoundHeads(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemResidual(ProxProblem *problem)
{
  const ProxConstraints *given = problem->given;

  PetscFunctionBegin;
  PetscCall(ProxLoad(problem->dual, given->z));
  PetscCall(ProxLoad(problem->dual + problem->n, given->y));
  PetscCall(MatMultTranspose(problem->A, given->y, problem->r));
  if (!problem->feasibility) PetscCall(VecAXPY(problem->r, 1, problem->prox->snes->vec_func));
  PetscCall(VecAXPY(problem->r, 1, given->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* H v is about (C'(x + hv) - C'(x))* y / h. The user has one matrix, so it goes there and back. */
static PetscErrorCode MultDifferenced(Mat H, Vec v, Vec out)
{
  ProxProblem     *problem;
  ProxConstraints *given;
  SNES             snes;
  Vec              work;
  PetscReal        size, length, h;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(H, &problem));
  given = problem->given;
  snes  = problem->prox->snes;
  work  = snes->work[0];
  PetscCall(VecNorm(snes->vec_sol, NORM_INFINITY, &size));
  PetscCall(VecNorm(v, NORM_INFINITY, &length));
  h = PETSC_SQRT_MACHINE_EPSILON * (size > 0 ? size : 1) / (length > 0 ? length : 1);
  PetscCall(VecWAXPY(work, h, v, snes->vec_sol));
  PetscCallBack("proxmult constraint's Jacobian", given->jacobian(snes, work, problem->A, given->context));
  PetscCall(MatMultTranspose(problem->A, given->y, out));
  PetscCallBack("proxmult constraint's Jacobian", given->jacobian(snes, snes->vec_sol, problem->A, given->context));
  PetscCall(MatMultTranspose(problem->A, given->y, work));
  PetscCall(VecAXPBY(out, -1 / h, 1 / h, work));
  ProxDomainErrorFlag(snes) = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultExact(Mat J, Vec v, Vec out)
{
  ProxProblem *problem;
  Vec          far;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(J, &problem));
  far = problem->prox->snes->work[4];
  PetscCall(VecAXPBY(far, MAGNIFIED, 0, v));
  PetscCall(ProxEvaluateUnchecked(problem->prox, far, out));
  PetscCall(VecAXPBY(out, -1 / MAGNIFIED, 1 / MAGNIFIED, problem->q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's differences have half the digits, which the last Newton systems cannot spare. A QP's need lose none. */
static PetscErrorCode ReplaceDifferences(ProxProblem *problem)
{
  PetscBool differences;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)problem->J, MATMFFD, &differences));
  if (!differences) PetscFunctionReturn(PETSC_SUCCESS);
  if (!problem->exact) {
    PetscCall(ProxMatCreateShell(problem->r, problem, MultExact, &problem->exact));
  }
  problem->J = problem->exact;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemLinearize(ProxProblem *problem, PetscBool *valid)
{
  const ProxConstraints *given = problem->given;
  SNES                   snes  = problem->prox->snes;

  PetscFunctionBegin;
  *valid = PETSC_TRUE;
  if (problem->feasibility) problem->J = problem->P = NULL;
  else if (!problem->J || !given->quadratic || (!problem->exact && (snes->mf || snes->mf_operator))) {
    PetscCall(ProxJacobian(problem->prox, &problem->J, &problem->P, valid));
    if (problem->qp) PetscCall(ReplaceDifferences(problem));
  }
  if (!given->function) PetscFunctionReturn(PETSC_SUCCESS);
  if (given->hessian) {
    PetscCallBack("proxmult constraint's Hessian",
                  given->hessian(snes, snes->vec_sol, given->y, given->H, given->hessian_context));
    PetscCall(InDomain(problem, valid));
  } else if (!problem->differenced) {
    PetscCall(ProxMatCreateShell(problem->r, problem, MultDifferenced, &problem->differenced));
  }
  problem->H = given->hessian ? given->H : problem->differenced;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxProblemCurvature(const ProxProblem *problem, Vec v, Vec out)
{
  Vec term = problem->prox->snes->work[1];

  PetscFunctionBegin;
  PetscCall(problem->J ? MatMult(problem->J, v, out) : VecZeroEntries(out));
  if (!problem->H) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(problem->H, v, term));
  PetscCall(VecAXPY(out, 1, term));
  PetscFunctionReturn(PETSC_SUCCESS);
}
