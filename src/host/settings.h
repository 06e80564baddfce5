/* What the solvers keep with a SNES, whatever its type: the parameters, and the state of the protocol. */
#pragma once

#include "host/compat.h"

typedef struct _n_Prox *Prox;

enum { PROX_MOST_MEMORY = 100 }; /* of the mixing */

struct _n_Prox {
  SNES snes; /* the owner */

  SNESProxMetric    metric;
  SNESProxCriterion criterion;
  SNESProxRemedy    remedy;
  PetscReal         c, growth; /* PETSC_DECIDE unless given */
  PetscReal         sigma, tau;
  PetscBool         confirm, by_field;

  /* Those of vmnpm, and the sweeps of its last solve. */
  SNESProxAcceleration acceleration;
  PetscInt             acceleration_memory, sweeps;

  /* Those of proxpoint. See pointsettings.c. */
  SNESProxResolventFn    *resolvent;
  SNESProxSequenceFn     *sequence;
  void                   *resolvent_context, *sequence_context;
  PetscReal               rho; /* PETSC_DECIDE to estimate it */
  PetscReal               metric_change, metric_lower, metric_upper;
  SNESProxKernel          kernel;
  PetscReal               kernel_weight;
  SNESProxKernelFunctions kernel_functions;
  SNESProxSecant          secant;
  PetscInt                secant_memory;
  PetscReal               secant_radius;

  /* If set, the protocol judges points by this residual in place of F. */
  PetscErrorCode (*residual)(Prox, Vec x, Vec r);
  PetscBool opaque; /* the residual is known at the solver's own points only, so nothing can be confirmed */

  SNESProxStep          step;
  PetscInt              linear_its;               /* the SNES's count at the last monitor */
  PetscReal             first_fnorm, first_xnorm; /* at the start */
  PetscBool             doubted;                  /* -snes_rtol was met at a point that was not confirmed */
  SNESConvergedReason   withheld;                 /* a success for which only a field was not ready */
  PetscReal             reduction; /* of the least residual in the solver's own norms, if it has any; or 1 */
  Mat                   verified;  /* lent: a Jacobian that has just predicted the last step, or NULL */
  struct _n_ProxFields *fields;
  PetscBool             coarsens;       /* multigrid was made to use Galerkin's products */
  PCMGGalerkinType      host_galerkin;  /* in place of this */
  PetscInt              icc_levels;     /* if not negative, block Jacobi stands in for ICC with these levels */
  PetscInt              gamg_its;       /* of the last solve with a new hierarchy */
  Mat                   preconditioned; /* the Jacobian under a left nonlinear preconditioner */

  Vec lower, upper;                                   /* the bounds in force: both or neither. See bounds.h. */
  PetscErrorCode (*function)(SNES, Vec, Vec, void *); /* the host's, while it is guarded */
  Vec *reflected;

  SNESProxVerdict verdict;
  Vec             evidence;
  PetscReal       evidence_size;

  /* Multigrid's callback outlives the solver type, so what it needs is kept here. See levels.c. */
  struct _n_ProxLevels *levels;
  PetscErrorCode (*compute_operators)(KSP, Mat, Mat, void *);
};

static inline PetscBool ProxCriterionIsHypo(SNESProxCriterion criterion)
{
  return criterion == SNES_PROX_CRITERION_HYPO_VALUE || criterion == SNES_PROX_CRITERION_HYPO_STEP ? PETSC_TRUE
                                                                                                   : PETSC_FALSE;
}

/* State that lives as long as the SNES. On first use it is fresh, and zero. See ProxContainerContent() for destroy. */
PetscErrorCode ProxComposed(SNES snes, const char key[], size_t size, PetscErrorCode (*destroy)(void *), void **state,
                            PetscBool *fresh);

/* Creates it on first use. */
PetscErrorCode ProxGet(SNES snes, Prox *prox);

/* The options and the lines of -snes_view that all types share. */
PetscErrorCode ProxSetFromOptions(Prox prox, ProxOptionItems PetscOptionsObject);
PetscErrorCode ProxView(Prox prox, SNESProxMetric metric, PetscViewer viewer);

void           ProxPointSetDefaults(Prox prox);
PetscErrorCode ProxPointSetFromOptions(Prox prox, ProxOptionItems PetscOptionsObject);
PetscErrorCode ProxPointView(Prox prox, PetscViewer viewer);
PetscErrorCode ProxRhoSetFromOptions(Prox prox, ProxOptionItems PetscOptionsObject);

/* An error if a criterion or a setting of proxpoint's was chosen. A type with "hypo" takes rho and its criteria. */
PetscErrorCode ProxRefusePointSettings(Prox prox, PetscBool hypo);

/* Whether the user has prescribed c or its growth, so that the solver may not adapt it. */
static inline PetscBool ProxCIsGiven(Prox prox)
{
  return prox->c > 0 || prox->growth > 0 ? PETSC_TRUE : PETSC_FALSE;
}

/* The c that the user has prescribed for this iteration, or else the solver's own choice. *first remembers the first.
 */
PetscReal ProxChooseC(Prox prox, PetscReal own, PetscReal *first);
