/* What all four types keep with a SNES: the parameters that they share, and the state of the protocol. */
#pragma once

#include "core/state/kept.h"
#include "support/objects.h"

typedef struct _n_Prox *Prox;

struct _n_Prox {
  SNES                      snes; /* the owner */
  const struct _n_ProxType *type;

  SNESProxMetric    metric;
  SNESProxCriterion criterion;
  SNESProxReuse     reuse;
  SNESProxPattern   pattern;
  PetscReal         c, growth; /* PETSC_DECIDE unless given */
  PetscReal         sigma, tau;
  PetscBool         confirm, by_field, sensitivity_strict;

  /* If set, the protocol judges points by this residual in place of F. */
  PetscErrorCode (*residual)(Prox, Vec x, Vec r);
  PetscBool own_points_only; /* the residual is known at the solver's own points only, so nothing can be confirmed */

  SNESProxStep step;
  PetscInt     linear_its;               /* the SNES's count at the last monitor */
  Vec          start;                    /* the first point; NULL if it is zero */
  PetscReal    first_fnorm, first_xnorm; /* there */
  PetscReal    least_fnorm;              /* since then */

  /* For the test of success. A solver may set the first three. */
  PetscReal linear_error;     /* the relative residual to which the step solved Newton's system; 1 if it did not */
  PetscReal newton_length;    /* of the direction, if no shift has kept it short; or else PETSC_INFINITY */
  PetscBool strict;           /* a residual that meets -snes_rtol says little, so the backward error must be smaller */
  PetscBool rtol_rejected;    /* -snes_rtol was met at a point that was not confirmed */
  PetscReal least_failing;    /* the residual of the rows that failed, when it last fell clearly */
  PetscInt  stagnation_count; /* candidates since then */

  struct _n_ProxFields *fields;
  Mat                   preconditioned; /* the Jacobian under a left nonlinear preconditioner */

  Vec lower, upper; /* the bounds in force: both or neither. See bounds.h. */

  ProxKept kept;

  struct ProxSupply *supply;        /* or NULL; see core/jacobian/supply.h */
  PetscBool          needs_entries; /* the Jacobian that is being asked for is of no use without them */

  SNESProxVerdict verdict;
  Vec             evidence;
  PetscReal       evidence_size;
};

/* State that lives as long as the SNES. On first use it is fresh, and zero. A destroy is needed only if it holds
   objects: see ProxContainerContent(). */
PetscErrorCode ProxComposed(SNES snes, const char key[], size_t size, PetscErrorCode (*destroy)(void *), void **state,
                            PetscBool *fresh);

/* Defines Get(snes, &state) for state without objects. The other arguments are its first values. */
/* NOLINTBEGIN(bugprone-macro-parentheses) */
#define PROX_STATE(Get, Type, ...)                                                                                     \
  PetscErrorCode Get(SNES snes, Type **state)                                                                          \
  {                                                                                                                    \
    PetscBool fresh = PETSC_FALSE;                                                                                     \
                                                                                                                       \
    PetscFunctionBegin;                                                                                                \
    PetscCall(ProxComposed(snes, "proxsnes_" #Get, sizeof(Type), NULL, (void **)state, &fresh));                       \
    if (fresh) **state = (Type){__VA_ARGS__};                                                                          \
    PetscFunctionReturn(PETSC_SUCCESS);                                                                                \
  }
/* NOLINTEND(bugprone-macro-parentheses) */
#define PROX_STATIC_STATE(...) static PROX_STATE(__VA_ARGS__)

/* Creates it on first use. */
PetscErrorCode ProxGet(SNES snes, Prox *prox);

/* Whether the user has prescribed c or its growth, so that the solver may not adapt it. */
static inline PetscBool ProxCIsGiven(Prox prox)
{
  return prox->c > 0 || prox->growth > 0 ? PETSC_TRUE : PETSC_FALSE;
}

/* The c that the user has prescribed for this iteration, or else the solver's own choice. *first remembers the
   first. */
PetscReal ProxChooseC(Prox prox, PetscReal own, PetscReal *first);

/* Keeps a copy of the evidence, times the scale. */
PetscErrorCode ProxSetVerdict(Prox prox, SNESProxVerdict verdict, PetscReal scale, Vec evidence, PetscReal size);

static inline PetscBool ProxIsLeftPreconditioned(SNES snes)
{
  return snes->npc && snes->npcside == PC_LEFT ? PETSC_TRUE : PETSC_FALSE;
}

/* A smoother or a nonlinear preconditioner has no tolerance to miss, and must not stop its caller. */
static inline PetscBool ProxIsSmoother(SNES snes)
{
  return (PetscBool)(snes->ops->converged == SNESConvergedSkip ||
                     (snes->max_its == 1 && snes->abstol == 0 && snes->rtol == 0));
}
