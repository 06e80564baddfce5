/* Monotone matrices of convection and diffusion, by finite volumes on the unit square. */
#pragma once

#include "harness.h"

typedef enum { STILL, AGAINST, VORTEX, EDDIES } Stream; /* the second runs against the numbering */
typedef enum { ELIMINATED, UNIT_ROWS, INSULATED } Boundary;

typedef struct {
  PetscInt  m; /* cells a side */
  Stream    stream;
  PetscReal peclet; /* of a cell, at unit speed */
  PetscBool central, shuffled;
  PetscReal contrast; /* the diffusion on every other patch is 1 + this times as great */
  Boundary  boundary;
  PetscReal scale;   /* of all but the unit rows; 0 means 1 */
  PetscInt  species; /* that share a cell and react, as the matrix's block size; 0 means 1 */
  PetscReal unit;    /* of each species over the one before; 0 means 1 */
  MatType   type;    /* by default AIJ */
  int       layout;
} Flow;

PetscErrorCode FlowCreateMat(const Flow *flow, Mat *mat);

/* Replaces the values, for a flow that has the same size and numbering. */
PetscErrorCode FlowFill(const Flow *flow, Mat mat);

/* Divides each entry by its species' unit. */
PetscErrorCode FlowDivideByUnits(const Flow *flow, Vec x);
