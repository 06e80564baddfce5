/* The setters, getters, options and view of a constrained problem. */
#include "constrained/problem/constraints.h"
#include "core/state/parameter.h"

/* clang-format off */
const char *const SNESProxRoutes[]  = {"auto", "barrier", "ips", "SNESProxRoute", "SNES_PROX_ROUTE_", NULL};
const char *const SNESProxSystems[] = {"auto", "kkt", "condensed", "SNESProxSystem", "SNES_PROX_SYSTEM_", NULL};
/* clang-format on */

static PetscErrorCode Destroy(void *context)
{
  ProxConstraints *given = ProxContainerContent(context);

  PetscFunctionBegin;
  PetscCall(MatDestroy(&given->A));
  PetscCall(MatDestroy(&given->H));
  PetscCall(MatDestroy(&given->Q));
  PetscCall(VecDestroy(&given->q));
  PetscCall(VecDestroy(&given->b));
  PetscCall(VecDestroy(&given->y));
  PetscCall(VecDestroy(&given->z));
  PetscCall(ProxOperatorDestroy(&given->T));
  PetscCall(PetscFree(given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxConstraintsGet(SNES snes, ProxConstraints **given)
{
  PetscBool fresh;

  PetscFunctionBegin;
  PetscCall(ProxComposed(snes, "proxsnes_constraints", sizeof(**given), Destroy, (void **)given, &fresh));
  if (fresh) (*given)->time_limit = PETSC_INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxSetConstraintMatrix(SNES snes, Mat A, Vec b)
{
  ProxConstraints *given;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsGet(snes, &given));
  if (A) PetscValidHeaderSpecific(A, MAT_CLASSID, 2);
  if (b) PetscValidHeaderSpecific(b, VEC_CLASSID, 3);
  PetscCheck(A || !b, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_NULL,
             "The constraint Ax - b has a b, but no A");
  PetscCall(ProxAssign(&given->A, A));
  PetscCall(ProxAssign(&given->b, b));
  given->function = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PAIR_GETTER_IN(ProxConstraints *, ProxConstraintsGet, ConstraintMatrix, Mat, A, Vec, b)

PetscErrorCode SNESProxSetConstraintFunction(SNES snes, SNESProxConstraintFn *function, Mat A,
                                             SNESProxConstraintJacobianFn *jacobian, void *context)
{
  ProxConstraints *given;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsGet(snes, &given));
  PetscCheck(function && A && jacobian, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_NULL,
             "A nonlinear constraint needs its function, a matrix, and a function that puts the Jacobian there");
  PetscCall(SNESProxSetConstraintMatrix(snes, A, NULL));
  given->function = function;
  given->jacobian = jacobian;
  given->context  = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxSetConstraintHessian(SNES snes, Mat H, SNESProxConstraintHessianFn *hessian, void *context)
{
  ProxConstraints *given;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsGet(snes, &given));
  if (H) PetscValidHeaderSpecific(H, MAT_CLASSID, 2);
  PetscCheck(!H == !hessian, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_NULL,
             "Give both the Hessian's matrix and its function, or neither");
  PetscCall(ProxAssign(&given->H, H));
  given->hessian         = hessian;
  given->hessian_context = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxSetConstraintOperator(SNES snes, ProxOperator T)
{
  ProxConstraints *given;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsGet(snes, &given));
  PetscCall(ProxAssign(&given->T, T));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxSetQuadratic(SNES snes, PetscBool quadratic, PetscReal constant)
{
  ProxConstraints *given;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsGet(snes, &given));
  PetscCheck(!PetscIsInfOrNanReal(constant), PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_OUTOFRANGE,
             "The objective's constant is %g, but must be finite", (double)constant);
  given->quadratic = quadratic;
  given->constant  = constant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PAIR_GETTER_IN(ProxConstraints *, ProxConstraintsGet, Quadratic, PetscBool, quadratic, PetscReal, constant)

static PetscErrorCode Gradient(PETSC_UNUSED SNES snes, Vec x, Vec F, void *context)
{
  const ProxConstraints *given = context;

  return MatMultAdd(given->Q, x, given->q, F);
}

/* Only differences need to hear of the new point. */
static PetscErrorCode Hessian(PETSC_UNUSED SNES snes, PETSC_UNUSED Vec x, Mat J, Mat P, PETSC_UNUSED void *context)
{
  PetscFunctionBegin;
  if (J != P) PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  if (J != P) PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxSetQuadraticObjective(SNES snes, Mat Q, Vec q, PetscReal constant)
{
  ProxConstraints *given;
  Vec              F;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(Q, MAT_CLASSID, 2);
  PetscValidHeaderSpecific(q, VEC_CLASSID, 3);
  PetscCall(SNESProxSetQuadratic(snes, PETSC_TRUE, constant));
  PetscCall(ProxConstraintsGet(snes, &given));
  PetscCall(ProxAssign(&given->Q, Q));
  PetscCall(ProxAssign(&given->q, q));
  PetscCall(VecDuplicate(q, &F));
  PetscCall(SNESSetFunction(snes, F, Gradient, given));
  PetscCall(VecDestroy(&F));
  PetscCall(SNESSetJacobian(snes, Q, Q, Hessian, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxSetMultipliers(SNES snes, Vec y, Vec z)
{
  ProxConstraints *given;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsGet(snes, &given));
  PetscCall(ProxVecReplace(y, &given->y));
  PetscCall(ProxVecReplace(z, &given->z));
  given->warm = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxGetNewtonWeights(SNES snes, Vec *d, Vec *w)
{
  ProxConstraints *given;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsGet(snes, &given));
  PetscCheck(given->d, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_WRONGSTATE,
             "There are weights only during a solve of the condensed system; use -snes_prox_system condensed");
  if (d) *d = given->d;
  if (w) *w = given->w;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define CONSTRAINED(...) PARAMETER_IN(ProxConstraints *, ProxConstraintsGet, __VA_ARGS__)

GETTER_IN(ProxConstraints *, ProxConstraintsGet, ConstraintOperator, ProxOperator, T)
PAIR_GETTER_IN(ProxConstraints *, ProxConstraintsGet, Multipliers, Vec, y, Vec, z)
GETTER_IN(ProxConstraints *, ProxConstraintsGet, Residuals, SNESProxResiduals, residuals)
CONSTRAINED(Route, SNESProxRoute, route, LISTED(route, SNESProxRoutes), "be a SNESProxRoute")
CONSTRAINED(System, SNESProxSystem, system, LISTED(system, SNESProxSystems), "be a SNESProxSystem")
CONSTRAINED(TimeLimit, PetscReal, time_limit, time_limit > 0, "be positive")

PetscErrorCode ProxConstraintsSetFromOptions(SNES snes, ProxOptionItems PetscOptionsObject)
{
  ProxConstraints *given;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsGet(snes, &given));
  READ_CHOICE("-snes_prox_route", "Barrier-smoothed steps, or the published iteration", SNESProxSetRoute,
              SNESProxRoutes, given->route);
  READ_CHOICE("-snes_prox_system", "Form of the barrier route's Newton system", SNESProxSetSystem, SNESProxSystems,
              given->system);
  PetscCall(PetscOptionsBool("-snes_prox_quadratic", "F is the gradient of a convex quadratic", "SNESProxSetQuadratic",
                             given->quadratic, &given->quadratic, NULL));
  READ_OPTION(Real, "-snes_prox_time_limit", "Seconds after which no further step is begun", SNESProxSetTimeLimit,
              given->time_limit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxConstraintsView(SNES snes, PetscViewer viewer)
{
  ProxConstraints *given;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsGet(snes, &given));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  route: %s\n", SNESProxRoutes[given->route]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  system: %s\n", SNESProxSystems[given->system]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  quadratic: %s\n", PetscBools[given->quadratic]));
  if (given->time_limit < PETSC_INFINITY)
    PetscCall(PetscViewerASCIIPrintf(viewer, "  time_limit: %g s\n", (double)given->time_limit));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  time_limit: none\n"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  constraint: %s\n",
                                   given->function ? "nonlinear"
                                   : given->A      ? "linear"
                                                   : "none"));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  if (given->T) PetscCall(ProxOperatorView(given->T, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRefuseConstraints(SNES snes)
{
  PetscObject      object = (PetscObject)snes;
  ProxConstraints *given;
  const char      *setting;

  PetscFunctionBegin;
  PetscCall(ProxConstraintsGet(snes, &given));
  PetscCheck(!given->A, object->comm, PETSC_ERR_SUP,
             "-snes_type %s does not handle constraints; use -snes_type proxmult", object->type_name);
  setting = given->route                            ? "SNESProxSetRoute()"
            : given->system                         ? "SNESProxSetSystem()"
            : given->time_limit < PETSC_INFINITY    ? "SNESProxSetTimeLimit()"
            : given->warm && (given->y || given->z) ? "SNESProxSetMultipliers()"
                                                    : NULL;
  PetscCheck(!setting || given->used, object->comm, PETSC_ERR_SUP,
             "-snes_type %s does not take %s; leave it out, or use -snes_type proxmult", object->type_name, setting);
  PetscFunctionReturn(PETSC_SUCCESS);
}
