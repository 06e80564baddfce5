/*
  The primal-dual core of proxnewton and proxmult. Each finite side of an inequality has a slack s > 0 and a multiplier
  z > 0, and complementarity is rounded off to s z = mu. A step linearizes that as

      z ds + s dz = t

  Cones are in jordan.h. The core chooses the t; its caller eliminates ds and dz, solves the system that is left, and
  chooses the length.
*/
#pragma once

#include "constrained/barrier/jordan.h"

/* The fraction to the boundary, as Waechter and Biegler call it: the part of the way there that a step may go. */
#define PROX_TO_BOUNDARY ((PetscReal)0.995)

struct ProxSide {
  PetscInt    index;   /* of its entry on this rank */
  signed char sign;    /* -1 for a lower bound, and 1 for an upper one */
  signed char partner; /* the offset of the same entry's other side, or 0 */
  signed char closing; /* the caller's note that s rather than z is going to zero */
  PetscReal   s, z, t, ds, dz;
};

typedef struct {
  PetscReal primal, dual; /* the lengths at which an s or a z would be zero, up to 2 */
  PetscReal left;         /* the linear solve's residual; INFINITY after a failure */
  PetscReal norm;         /* the largest entry of d, in the caller's units */
} ProxBarrierStep;

typedef struct {
  MPI_Comm        comm;
  ProxSide       *sides, *conic, *end; /* the half-lines' sides come before those of the cones */
  ProxSide       *storage;
  ProxJordan      jordan;      /* its cones are NULL if there are none */
  PetscReal       total;       /* of half-lines and cones on all ranks */
  PetscInt        size;        /* of d */
  PetscReal      *d;           /* the step of the entries */
  PetscReal       mu;          /* the mean of s z, which the caller keeps current */
  PetscReal       aim;         /* the mu that the step aims at */
  PetscBool       first_order; /* F is too far from linear for the corrector's second-order term */
  PetscBool       one_length;  /* s and z must move by the same length */
  ProxBarrierStep step;
} ProxBarrier;

/* The sides are those that are finite, of entries that are not fixed. Their s and z are the caller's to set. There
   is room for one side before them, and one more entry of d. */
PetscErrorCode ProxBarrierCreate(MPI_Comm comm, PetscInt size, const PetscReal lower[], const PetscReal upper[],
                                 ProxBarrier *barrier);

/* The same, with the sides of cones in place of their rows' bounds, and further entries of d. */
PetscErrorCode ProxBarrierCreateConic(MPI_Comm comm, PetscInt size, const PetscReal lower[], const PetscReal upper[],
                                      const ProxCones *cones, PetscInt further, ProxBarrier *barrier);
PetscErrorCode ProxBarrierDestroy(ProxBarrier *barrier);

/* For the sides' t: sets d, their ds and dz, step.left, and this rank's part of step.norm. */
typedef PetscErrorCode ProxBarrierSolveFn(ProxBarrier *barrier, void *context);

/* Sets each t for a change of the products by this multiple of themselves. */
void ProxBarrierAim(ProxBarrier *barrier, PetscReal factor);

/* Mehrotra's predictor and corrector, which aims at a mu of at least the floor; and, if further solves are cheap,
   Gondzio's centring. All have one matrix. */
PetscErrorCode ProxBarrierDirection(ProxBarrier *barrier, ProxBarrierSolveFn *solve, void *context, PetscReal floor,
                                    PetscBool cheap);

static inline void ProxSideSetSlackStep(ProxSide *side, PetscReal ds)
{
  side->ds = ds;
  side->dz = (side->t - side->z * ds) / side->s;
}
