/*
  The barrier's algebra on second-order cones: Yu. Nesterov and M. J. Todd, Math. Oper. Res. 22 (1997). A cone has a
  side for each entry. With the heads of s times the weight, and those of z over it, both are in the standard cone,
  where

      det u = u_0^2 - |u_1|^2,     u o v = (u'v, u_0 v_1 + v_0 u_1)

  The scaling W takes z where its inverse takes s, to v. With a unit tail n, p = (1, n) / sqrt 2 and q = (1, -n) / sqrt
  2,

      W = eta (I + (lambda - 1) pp' + (1 / lambda - 1) qq')

  A step linearizes s o z = mu as ds + W^2 dz = t. So a cone's t is what t / z is to a half-line.
*/
#pragma once

#include "constrained/barrier/cones.h"

typedef struct ProxSide ProxSide;

/* Every rank has the head of each slot. The tail is indexed by entries. */
typedef struct {
  PetscReal *head, *tail;
} ProxConeVector;

typedef struct {
  const ProxCones *cones;
  ProxSide        *sides;            /* one an entry */
  PetscReal       *eta, *lambda, *n; /* n is a tail */
  ProxConeVector   s, z, v;          /* s and z over the roots of their determinants */
  PetscReal       *root[2];          /* those roots */
  ProxConeVector   work[2];
  PetscReal       *sums[2], *storage;
} ProxJordan;

PetscErrorCode ProxJordanCreate(const ProxCones *cones, ProxSide *sides, ProxJordan *jordan);
PetscErrorCode ProxJordanDestroy(ProxJordan *jordan);

/* Sets W for the sides' s and z. The functions below need it. */
PetscErrorCode ProxJordanScale(ProxJordan *jordan);

/* Raises two numbers to the inverse lengths at which s and z leave this rank's cones. */
PetscErrorCode ProxJordanBoundary(ProxJordan *jordan, PetscReal inverse[2]);

/* What is added to a product of s and z, for a function of its eigenvalues. */
typedef PetscReal ProxCorrectionFn(PetscReal product, const PetscReal parameters[]);

/* Corrects t for the scaled product of (base s + primal ds) and (base z + dual dz). */
PetscErrorCode ProxJordanCorrect(ProxJordan *jordan, PetscReal base, PetscReal primal, PetscReal dual,
                                 ProxCorrectionFn *correction, const PetscReal parameters[]);
