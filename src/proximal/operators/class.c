/* ProxOperator as a PETSc class: its life cycle, types, parameters, options and viewer. */
#include "proximal/operators/operator.h"
#include "support/objects.h"

PetscClassId             PROXOPERATOR_CLASSID;
static PetscFunctionList types;
static PetscBool         initialized;

static PetscErrorCode FinalizeClass(void)
{
  PetscFunctionBegin;
  PetscCall(PetscFunctionListDestroy(&types));
  initialized = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InitializeClass(void)
{
  PetscFunctionBegin;
  if (initialized) PetscFunctionReturn(PETSC_SUCCESS);
  initialized = PETSC_TRUE;
  PetscCall(PetscClassIdRegister("Simple Operator", &PROXOPERATOR_CLASSID));
  PetscCall(ProxOperatorListBuiltIn(&types));
  PetscCall(PetscRegisterFinalize(FinalizeClass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorRegister(const char name[], PetscErrorCode (*create)(ProxOperator))
{
  PetscFunctionBegin;
  PetscCall(InitializeClass());
  PetscCall(PetscFunctionListAdd(&types, name, create));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorCreate(MPI_Comm comm, ProxOperator *op)
{
  PetscFunctionBegin;
  PetscCall(InitializeClass());
  PetscCall(PetscHeaderCreate(*op, PROXOPERATOR_CLASSID, "ProxOperator", "Simple monotone operator", "SNES", comm,
                              ProxOperatorDestroy, ProxOperatorView));
  (*op)->weight = 1;
  (*op)->lower  = PETSC_NINFINITY;
  (*op)->upper  = PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorDestroy(ProxOperator *op)
{
  PetscFunctionBegin;
  if (*op && --((PetscObject)*op)->refct == 0) {
    PetscCall(VecDestroy(&(*op)->weights));
    PetscCall(VecDestroy(&(*op)->lowers));
    PetscCall(VecDestroy(&(*op)->uppers));
    PetscCall(VecDestroy(&(*op)->center));
    PetscCall(ISDestroy(&(*op)->numbers));
    PetscCall(ProxGroupsDestroy(&(*op)->groups));
    PetscCall(PetscHeaderDestroy(op));
  }
  *op = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorSetType(ProxOperator op, ProxOperatorType type)
{
  PetscErrorCode (*create)(ProxOperator);
  PetscBool same;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(op, PROXOPERATOR_CLASSID, 1);
  PetscCall(PetscObjectTypeCompare((PetscObject)op, type, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFunctionListFind(types, type, &create));
  PetscCheck(create, PetscObjectComm((PetscObject)op), PETSC_ERR_ARG_UNKNOWN_TYPE,
             "Unknown operator type %s: use box, l1, groupl2, ball, soc, socbox, simplex, shell or a registered one",
             type);
  PetscCall(PetscMemzero(op->ops, sizeof(*op->ops)));
  op->columns = op->ignores = 0;
  PetscCall(PetscObjectChangeTypeName((PetscObject)op, type));
  PetscCall(create(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorGetType(ProxOperator op, ProxOperatorType *type)
{
  PetscFunctionBegin;
  *type = ((PetscObject)op)->type_name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorShellSetFunctions(ProxOperator op, ProxOperatorResolventFn *resolvent,
                                             ProxOperatorDerivativeFn *derivative, void *context)
{
  PetscFunctionBegin;
  PetscCheck(((PetscObject)op)->type_name && !op->ops->evaluate, PetscObjectComm((PetscObject)op),
             PETSC_ERR_ARG_WRONGSTATE, "Only a shell takes functions: call ProxOperatorSetType(op, PROXOPERATORSHELL)");
  op->ops->resolvent  = resolvent;
  op->ops->derivative = derivative;
  op->context         = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether on all ranks each [lower, upper] holds a finite number. A side is its vector, or else its number. */
static PetscErrorCode Ordered(ProxOperator op, PetscReal lower, Vec lowers, PetscReal upper, Vec uppers, int *ordered)
{
  const PetscScalar *low = NULL, *high = NULL;
  PetscInt           n = 1, m = 1;

  PetscFunctionBegin;
  if (lowers || uppers) PetscCall(VecGetLocalSize(lowers ? lowers : uppers, &n));
  if (lowers || uppers) PetscCall(VecGetLocalSize(uppers ? uppers : lowers, &m));
  if (lowers) PetscCall(VecGetArrayRead(lowers, &low));
  if (uppers) PetscCall(VecGetArrayRead(uppers, &high));
  *ordered = n == m;
  for (PetscInt i = 0; i < n && *ordered; i++) {
    const PetscReal a = low ? low[i] : lower, b = high ? high[i] : upper;

    *ordered = a <= b && a < PETSC_INFINITY && b > PETSC_NINFINITY;
  }
  if (lowers) PetscCall(VecRestoreArrayRead(lowers, &low));
  if (uppers) PetscCall(VecRestoreArrayRead(uppers, &high));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, ordered, 1, MPI_INT, MPI_LAND, PetscObjectComm((PetscObject)op)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorSetBounds(ProxOperator op, PetscReal lower, Vec lowers, PetscReal upper, Vec uppers)
{
  int valid;

  PetscFunctionBegin;
  PetscCall(Ordered(op, lower, lowers, upper, uppers, &valid));
  PetscCheck(valid || lowers || uppers, PetscObjectComm((PetscObject)op), PETSC_ERR_ARG_OUTOFRANGE,
             "The box [%g, %g] is empty: it needs lower <= upper", (double)lower, (double)upper);
  PetscCheck(valid, PetscObjectComm((PetscObject)op), PETSC_ERR_ARG_OUTOFRANGE,
             "The box is empty or ill-formed: it needs lower <= upper in every entry, no NaN, and one layout");
  op->lower = lower;
  op->upper = upper;
  PetscCall(ProxVecReplace(lowers, &op->lowers));
  PetscCall(ProxVecReplace(uppers, &op->uppers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorGetBounds(ProxOperator op, PetscReal *lower, Vec *lowers, PetscReal *upper, Vec *uppers)
{
  PetscFunctionBegin;
  if (lower) *lower = op->lower;
  if (lowers) *lowers = op->lowers;
  if (upper) *upper = op->upper;
  if (uppers) *uppers = op->uppers;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorSetWeights(ProxOperator op, PetscReal weight, Vec weights)
{
  MPI_Comm  comm  = PetscObjectComm((PetscObject)op);
  PetscReal least = 0, sum = 0;

  PetscFunctionBegin;
  PetscCheck(weight >= 0 && weight < PETSC_INFINITY, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The weight %g must be finite and not negative", (double)weight);
  if (weights) PetscCall(VecMin(weights, NULL, &least));
  if (weights) PetscCall(VecNorm(weights, NORM_1, &sum));
  PetscCheck(sum < PETSC_INFINITY && least >= 0, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The weights hold %g, but must be finite and not negative", (double)(sum < PETSC_INFINITY ? least : sum));
  op->weight = weight;
  if (weights == op->weights) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ProxVecReplace(weights, &op->weights));
  PetscCall(ProxGroupsDestroy(&op->groups));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorGetWeights(ProxOperator op, PetscReal *weight, Vec *weights)
{
  PetscFunctionBegin;
  if (weight) *weight = op->weight;
  if (weights) *weights = op->weights;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorSetGroups(ProxOperator op, IS groups)
{
  PetscFunctionBegin;
  PetscCall(ISDestroy(&op->numbers));
  PetscCall(ProxGroupsDestroy(&op->groups));
  if (groups) PetscCall(ISDuplicate(groups, &op->numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorSetCenter(ProxOperator op, Vec center)
{
  PetscReal sum = 0;

  PetscFunctionBegin;
  if (center) PetscCall(VecNorm(center, NORM_1, &sum));
  PetscCheck(sum < PETSC_INFINITY, PetscObjectComm((PetscObject)op), PETSC_ERR_ARG_OUTOFRANGE,
             "The center holds %g, but must be finite", (double)sum);
  PetscCall(ProxVecReplace(center, &op->center));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorWarnUnused(ProxOperator op)
{
  const struct {
    int         parameter, given;
    const char *name;
  } parameters[] = {
      {PROX_BOUNDS, op->lowers || op->uppers || op->lower > PETSC_NINFINITY || op->upper < PETSC_INFINITY, "bounds"},
      {PROX_WEIGHTS, op->weights || op->weight != 1, "weight"},
      {PROX_GROUPS, op->numbers != NULL, "groups"},
      {PROX_CENTER, op->center != NULL, "center"}};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(parameters); k++) {
    if (!parameters[k].given || !(op->ignores & parameters[k].parameter)) continue;
    op->ignores &= ~parameters[k].parameter;
    PetscCall(PetscFPrintf(PetscObjectComm((PetscObject)op), PETSC_STDERR,
                           "Warning: an operator of type %s does not use the %s that it was given\n",
                           ((PetscObject)op)->type_name, parameters[k].name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorSetFromOptions(ProxOperator op)
{
  const char *current = ((PetscObject)op)->type_name ? ((PetscObject)op)->type_name : PROXOPERATORBOX;
  char        type[256];
  PetscReal   weight = op->weight, lower = op->lower, upper = op->upper;
  PetscBool   has_type = PETSC_FALSE, has_lower = PETSC_FALSE, has_upper = PETSC_FALSE;

  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)op);
  PetscCall(PetscOptionsFList("-prox_operator_type", "Simple operator", "ProxOperatorSetType", types, current, type,
                              sizeof(type), &has_type));
  PetscCall(PetscOptionsReal("-prox_operator_weight",
                             "Factor of a norm, radius of a ball, slope of a cone, or sum of a simplex",
                             "ProxOperatorSetWeights", weight, &weight, NULL));
  PetscCall(PetscOptionsReal("-prox_operator_lower", "Lower bound of the box", "ProxOperatorSetBounds", lower, &lower,
                             &has_lower));
  PetscCall(PetscOptionsReal("-prox_operator_upper", "Upper bound of the box", "ProxOperatorSetBounds", upper, &upper,
                             &has_upper));
  PetscOptionsEnd();
  PetscCall(ProxOperatorSetType(op, has_type ? type : current));
  PetscCall(ProxOperatorSetWeights(op, weight, op->weights));
  PetscCall(ProxOperatorSetBounds(op, lower, has_lower ? NULL : op->lowers, upper, has_upper ? NULL : op->uppers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewBound(PetscViewer viewer, const char side[], PetscReal bound, Vec bounds)
{
  PetscFunctionBegin;
  if (bounds) PetscCall(PetscViewerASCIIPrintf(viewer, "  %s bound: a vector\n", side));
  else if (PetscAbsReal(bound) >= PETSC_INFINITY) PetscCall(PetscViewerASCIIPrintf(viewer, "  no %s bound\n", side));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  %s bound: %g\n", side, (double)bound));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxOperatorView(ProxOperator op, PetscViewer viewer)
{
  PetscBool ascii, box, cones;

  PetscFunctionBegin;
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(PetscObjectComm((PetscObject)op), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)op, viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)op, PROXOPERATORBOX, &box));
  PetscCall(PetscObjectTypeCompare((PetscObject)op, PROXOPERATORSOCBOX, &cones));
  if (box || cones) {
    PetscCall(ViewBound(viewer, "lower", op->lower, op->lowers));
    PetscCall(ViewBound(viewer, "upper", op->upper, op->uppers));
  }
  if (op->ops->evaluate && !box) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  weight: %g%s\n", (double)op->weight, op->weights ? " * a vector" : ""));
  }
  if (op->columns) PetscCall(PetscViewerASCIIPrintf(viewer, "  groups: %s\n", op->numbers ? "given" : "one"));
  if (op->center) PetscCall(PetscViewerASCIIPrintf(viewer, "  center: a vector\n"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
