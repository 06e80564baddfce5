/* The parameters of proxpoint: their setters, getters, options and view, and their refusal by other types. */
#include "proximal/settings/point.h"
#include "core/state/parameter.h"
#include "proximal/accuracy/rules.h"

/* clang-format off */
const char *const SNESProxKernels[] = {"none", "entropy", "fermi_dirac", "user",
                                       "SNESProxKernel", "SNES_PROX_KERNEL_", NULL};
const char *const SNESProxSecants[] = {"none", "broyden", "bfgs",
                                       "SNESProxSecant", "SNES_PROX_SECANT_", NULL};
/* clang-format on */

static const char OPERATOR_KEY[] = "proxsnes_operator";

#define DEFAULTS .metric_change = 10, .metric_upper = PETSC_INFINITY, .kernel_weight = 0.01, .secant_memory = 20
PROX_STATE(ProxPointSettingsGet, ProxPointSettings, DEFAULTS)

static PetscBool IsSize(PetscReal value)
{
  return value >= 0 && value < PETSC_INFINITY ? PETSC_TRUE : PETSC_FALSE;
}

#define SETTING(...) PARAMETER_IN(ProxPointSettings *, ProxPointSettingsGet, __VA_ARGS__)
SETTING(Rho, PetscReal, rho, IsSize(rho) || rho == PETSC_DECIDE, "be finite and at least 0, or \"estimate\"")
SETTING(MetricChange, PetscReal, metric_change, IsSize(metric_change), "be finite and at least 0")
SETTING(Kernel, SNESProxKernel, kernel, LISTED(kernel, SNESProxKernels), "be a SNESProxKernel")
SETTING(KernelWeight, PetscReal, kernel_weight, IsSize(kernel_weight), "be finite and at least 0")
SETTING(Secant, SNESProxSecant, secant, LISTED(secant, SNESProxSecants), "be a SNESProxSecant")
SETTING(SecantMemory, PetscInt, secant_memory, secant_memory >= 1 && secant_memory <= 1000, "be from 1 to 1000")
SETTING(SecantRadius, PetscReal, secant_radius, IsSize(secant_radius), "be finite and at least 0")

/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define CALLBACK(Name, field)                                                                                          \
  PetscErrorCode SNESProxSet##Name(SNES snes, SNESProx##Name##Fn *field, void *context)                                \
  {                                                                                                                    \
    ProxPointSettings *settings;                                                                                       \
                                                                                                                       \
    PetscFunctionBegin;                                                                                                \
    PetscCall(ProxPointSettingsGet(snes, &settings));                                                                  \
    settings->field           = field;                                                                                 \
    settings->field##_context = context;                                                                               \
    PetscFunctionReturn(PETSC_SUCCESS);                                                                                \
  }                                                                                                                    \
                                                                                                                       \
  PAIR_GETTER_IN(ProxPointSettings *, ProxPointSettingsGet, Name, SNESProx##Name##Fn *, field, void *, field##_context)
/* NOLINTEND(bugprone-macro-parentheses) */

CALLBACK(Resolvent, resolvent)
CALLBACK(Sequence, sequence)

PetscErrorCode SNESProxSetOperator(SNES snes, ProxOperator op)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  if (op) PetscCheckSameComm(snes, 1, op, 2);
  PetscCall(PetscObjectCompose((PetscObject)snes, OPERATOR_KEY, (PetscObject)op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxGetOperator(SNES snes, ProxOperator *op)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(snes, SNES_CLASSID, 1);
  if (op) PetscCall(PetscObjectQuery((PetscObject)snes, OPERATOR_KEY, (PetscObject *)op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SNESProxSetMetricBounds(SNES snes, PetscReal lower, PetscReal upper)
{
  ProxPointSettings *settings;

  PetscFunctionBegin;
  PetscCall(ProxPointSettingsGet(snes, &settings));
  PetscCheck(IsSize(lower) && upper > 0 && upper >= lower, PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_OUTOFRANGE,
             "-snes_prox_metric_lower is %g and -snes_prox_metric_upper is %g, but 0 <= lower <= upper must hold, with "
             "a positive upper",
             (double)lower, (double)upper);
  settings->metric_lower = lower;
  settings->metric_upper = PetscMin(upper, PETSC_INFINITY);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PAIR_GETTER_IN(ProxPointSettings *, ProxPointSettingsGet, MetricBounds, PetscReal, metric_lower, PetscReal,
               metric_upper)

PetscErrorCode SNESProxSetKernelFunctions(SNES snes, const SNESProxKernelFunctions *functions)
{
  ProxPointSettings *settings;

  PetscFunctionBegin;
  PetscCall(ProxPointSettingsGet(snes, &settings));
  PetscCheck(functions && functions->gradient && functions->inverse && functions->distance,
             PetscObjectComm((PetscObject)snes), PETSC_ERR_ARG_NULL,
             "A kernel needs its gradient, inverse and distance");
  settings->kernel_functions = *functions;
  settings->kernel           = SNES_PROX_KERNEL_USER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

GETTER_IN(ProxPointSettings *, ProxPointSettingsGet, KernelFunctions, SNESProxKernelFunctions, kernel_functions)

PetscErrorCode ProxRhoSetFromOptions(SNES snes, ProxOptionItems PetscOptionsObject)
{
  ProxPointSettings *settings;
  char               text[64] = "estimate", *end;
  PetscReal          rho;
  PetscBool          given, estimate;

  PetscFunctionBegin;
  PetscCall(ProxPointSettingsGet(snes, &settings));
  if (settings->rho >= 0) (void)snprintf(text, sizeof(text), "%g", (double)settings->rho);
  PetscCall(PetscOptionsString("-snes_prox_rho", "Hypomonotonicity modulus of the inverse, or \"estimate\"",
                               "SNESProxSetRho", text, text, sizeof(text), &given));
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrcasecmp(text, "estimate", &estimate));
  rho = strtod(text, &end);
  PetscCheck(estimate || (end != text && !*end && IsSize(rho)), PetscObjectComm((PetscObject)snes),
             PETSC_ERR_ARG_OUTOFRANGE, "-snes_prox_rho is \"%s\", but must be finite and at least 0, or \"estimate\"",
             text);
  settings->rho = estimate ? PETSC_DECIDE : rho;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPointSetFromOptions(SNES snes, ProxOptionItems PetscOptionsObject)
{
  ProxPointSettings *settings, read;

  PetscFunctionBegin;
  PetscCall(ProxRhoSetFromOptions(snes, PetscOptionsObject));
  PetscCall(ProxPointSettingsGet(snes, &settings));
  read = *settings;
  READ_OPTION(Real, "-snes_prox_metric_change", "The metric changes by at most 1 + this / k^2 in step k",
              SNESProxSetMetricChange, settings->metric_change);
  PetscCall(PetscOptionsReal("-snes_prox_metric_lower", "Lower bound on the metric's eigenvalues",
                             "SNESProxSetMetricBounds", read.metric_lower, &read.metric_lower, NULL));
  PetscCall(PetscOptionsReal("-snes_prox_metric_upper", "Upper bound on the metric's eigenvalues",
                             "SNESProxSetMetricBounds", read.metric_upper, &read.metric_upper, NULL));
  READ_CHOICE("-snes_prox_kernel", "Bregman kernel", SNESProxSetKernel, SNESProxKernels, settings->kernel);
  READ_OPTION(Real, "-snes_prox_kernel_weight", "Weight of the kernel's quadratic part", SNESProxSetKernelWeight,
              settings->kernel_weight);
  READ_CHOICE("-snes_prox_secant", "Secant update of the step", SNESProxSetSecant, SNESProxSecants, settings->secant);
  READ_OPTION(Int, "-snes_prox_secant_memory", "Number of secant updates kept", SNESProxSetSecantMemory,
              settings->secant_memory);
  READ_OPTION(Real, "-snes_prox_secant_radius", "Bound on the distance to a root, for the published safeguard",
              SNESProxSetSecantRadius, settings->secant_radius);
  PetscCall(SNESProxSetMetricBounds(snes, read.metric_lower, read.metric_upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxPointView(const ProxPointSettings *settings, PetscViewer viewer)
{
  PetscFunctionBegin;
  PetscCall(PetscViewerASCIIPrintf(viewer, "  sequence: %s\n", settings->sequence ? "user" : "default"));
  if (settings->rho >= 0) PetscCall(PetscViewerASCIIPrintf(viewer, "  rho: %g\n", (double)settings->rho));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "  rho: estimate\n"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  metric_change: %g\n", (double)settings->metric_change));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  metric_lower: %g\n", (double)settings->metric_lower));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  metric_upper: %g\n",
                                   settings->metric_upper < PETSC_INFINITY ? (double)settings->metric_upper
                                                                           : (double)INFINITY));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  kernel: %s\n", SNESProxKernels[settings->kernel]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  kernel_weight: %g\n", (double)settings->kernel_weight));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  secant: %s\n", SNESProxSecants[settings->secant]));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  secant_memory: %" PetscInt_FMT "\n", settings->secant_memory));
  PetscCall(PetscViewerASCIIPrintf(viewer, "  secant_radius: %g\n", (double)settings->secant_radius));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Other types do not read proxpoint's options, so those are looked up. "none" and "0" ask for nothing. */
static PetscErrorCode Refuse(PetscObject snes, const char name[], PetscBool chosen)
{
  const char *value = NULL;

  PetscFunctionBegin;
  if (name[0] == '-') PetscCall(PetscOptionsFindPair(snes->options, snes->prefix, name, &value, NULL));
  if (value && strcmp(value, "none") != 0 && strcmp(value, "0") != 0) chosen = PETSC_TRUE;
  PetscCheck(!chosen, PetscObjectComm(snes), PETSC_ERR_SUP,
             "-snes_type %s does not take %s; leave it out, or use -snes_type proxpoint", snes->type_name, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProxRefusePointSettings(Prox prox, PetscBool hypo)
{
  PetscObject        snes = (PetscObject)prox->snes;
  ProxPointSettings *settings, defaults = {DEFAULTS};
  ProxOperator       op;

  PetscFunctionBegin;
  PetscCheck(prox->criterion <= SNES_PROX_CRITERION_HYBRID || (hypo && ProxCriterionIsHypo(prox->criterion)),
             PetscObjectComm(snes), PETSC_ERR_SUP,
             "-snes_type %s does not take -snes_prox_criterion %s; use extragradient, hybrid, or -snes_type proxpoint",
             snes->type_name, SNESProxCriteria[prox->criterion]);
  PetscCall(ProxPointSettingsGet(prox->snes, &settings));
  PetscCall(SNESProxGetOperator(prox->snes, &op));
  PetscCall(Refuse(snes, "SNESProxSetOperator()", op != NULL));
  PetscCall(Refuse(snes, "SNESProxSetResolvent()", settings->resolvent != NULL));
  PetscCall(Refuse(snes, "SNESProxSetSequence()", settings->sequence != NULL));
  if (!hypo) PetscCall(Refuse(snes, "-snes_prox_rho", settings->rho != 0));
  PetscCall(Refuse(snes, "-snes_prox_kernel", settings->kernel != SNES_PROX_KERNEL_NONE));
  PetscCall(Refuse(snes, "-snes_prox_secant", settings->secant != SNES_PROX_SECANT_NONE));
  PetscCall(Refuse(snes, "-snes_prox_metric_change", settings->metric_change != defaults.metric_change));
  PetscCall(Refuse(snes, "-snes_prox_metric_lower", settings->metric_lower != defaults.metric_lower));
  PetscCall(Refuse(snes, "-snes_prox_metric_upper", settings->metric_upper != defaults.metric_upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}
