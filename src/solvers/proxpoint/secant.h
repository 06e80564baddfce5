/*
  Secant steps z+ = z + H w, where w is close to the proximal step from z. H starts as the identity, and takes a Broyden
  or BFGS update for the equation w(z) = 0.

  J. V. Burke and M. Qian, SIAM J. Control Optim. 37 (1999), and Math. Application. 88 (2000). The default safeguard is
  modelled on Themelis and Patrinos's SuperMann.
*/
#pragma once

#include "proximal/settings/point.h"

typedef struct {
  Mat                      H;        /* a MATLMVM: its solve applies H */
  const ProxPointSettings *settings; /* a monitor may change the radius */
  PetscReal                c;        /* for which H was built */
  Vec                      s, q;     /* the last z and w, if "paired" */
  PetscBool                paired;
  PetscReal                reference;        /* the shortest step |w| that counted */
  Vec                      anchor;           /* the end of that step */
  PetscInt                 misses, patience; /* secant steps since then, and how many are allowed */
  PetscInt                 rest, penalty;    /* plain steps still to take, and how many follow the next retreat */
  PetscBool                extrapolated;     /* the centre came from a secant step */
} ProxSecant;

PetscErrorCode ProxSecantBegin(Prox prox, const ProxPointSettings *settings, ProxSecant *secant);
PetscErrorCode ProxSecantReset(ProxSecant *secant);

/* Moves z, given w = y - z. Overwrites the SNES's first two work vectors. */
PetscErrorCode ProxSecantMove(Prox prox, ProxSecant *secant, PetscReal c, Vec y, Vec w, Vec z, SNESProxMove *move);

/* Moves a z that is extrapolated back to the anchor. */
PetscErrorCode ProxSecantRetreat(ProxSecant *secant, Vec z);
