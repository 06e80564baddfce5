/*
  Hard monotone equations with a planted root. With increasing laws f and g, a skew S and a positive diagonal W,

      F(z) = unit * W (B' f(B W z) + S W z + g(W z)) - b.
*/
#pragma once

#include "harness.h"

typedef enum { NONE, LINEAR, POWER, SOFT_POWER, ARCTAN, TANH, SINH, EXP, RAMP, CLIP, DEAD_ZONE, LATENT_HEAT } Shape;

/* x -> weight * shape(x), with a parameter for the powers and the kinks. */
typedef struct {
  Shape     shape;
  PetscReal weight, parameter;
} Law;

/* B: differences on a square or a line with the boundary held at zero, or on a free square; or random rows, more or
   fewer than the unknowns. On grids the root is smooth and S is convection; otherwise both are random. */
typedef enum { SQUARE, FREE_SQUARE, LINE, TALL, WIDE } Coupling;

typedef struct { /* NOLINT(clang-analyzer-optin.performance.Padding): in the order of the table */
  const char *name;
  Coupling    coupling;
  Law         f, g;
  PetscReal   skew;
  PetscReal   decades; /* W's entries lie within this many powers of ten of 1 */
  PetscBool   many_roots;
} Family;

extern const Family   Families[];
extern const PetscInt FamilyCount;

const Family *FindFamily(const char name[]);

typedef struct {
  Family    family;
  PetscInt  n, seed;
  PetscReal unit, length; /* F is multiplied by the first, and z by the second; both may be changed at any time */
  Mat       B, S, J;
  Vec       W, b, root, u, Bu;
  Vec       lower, upper; /* if not NULL, an evaluation outside them is an error */
} Problem;

/* About m * m unknowns. */
PetscErrorCode ProblemCreate(MPI_Comm comm, const Family *family, PetscInt m, PetscInt seed, Problem *problem);

/* Adds bounds of every kind that leave the root a solution: about half hold there, and a part of those with no force.
 */
PetscErrorCode ProblemAddBounds(Problem *problem, PetscReal degenerate);
PetscErrorCode ProblemDestroy(Problem *problem);
PetscErrorCode ProblemFunction(SNES snes, Vec z, Vec F, void *problem);
PetscErrorCode ProblemJacobian(SNES snes, Vec z, Mat J, Mat P, void *problem);

/* A SNES for the problem, before SNESSetFromOptions(). */
PetscErrorCode ProblemCreateSNES(Problem *problem, SNES *snes);

/* Start 0 is zero, 1 is ten everywhere, and 2 is noise. */
PetscErrorCode ProblemStart(Problem *problem, int start, Vec z);

/* With bounds, the natural one. */
PetscErrorCode ProblemResidual(Problem *problem, Vec z, PetscReal *norm);

/* A hundred millionth of the residual at zero, or at the point within the bounds that is nearest to zero. */
PetscErrorCode ProblemTolerance(Problem *problem, PetscReal *tolerance);
