/* The matrix [P + H, A'; A, 0] in the stacked layout, from those of its blocks that have entries; and its
   equilibration. */
#pragma once

#include "constrained/problem/problem.h"
#include "linear/shift/sum.h"

#include <petscsf.h>

/* The pattern that the cones add; see lift.c. */
typedef struct {
  PetscInt *column;         /* of each slot's first unknown; its second follows */
  PetscInt *start, *member; /* for each head, the rows of its cone on all ranks */
  PetscInt *entry;          /* stacked: a row's entry of the cones, or -1 */
} ProxLift;

/* This rank's rows, unscaled, with increasing columns and every diagonal entry. */
struct ProxKKT {
  PetscInt     size, first;
  PetscInt    *start, *column, *diagonal;
  PetscScalar *value;

  PetscInt  *local;   /* each entry's column as an index into a ghosted array */
  PetscInt   ghosts;  /* columns of other ranks, which follow this rank's in such an array */
  PetscSF    sf;      /* fetches them */
  PetscReal *ghosted; /* one such array, for anybody's use */

  ProxLift     lift;
  ProxStamp    patterns[3]; /* of P, H and A, on all ranks alike; the id is -1 if it is not MPIAIJ */
  ProxStamp    values[2];   /* of P and A, while it is kept */
  PetscReal    typical[2];  /* the sizes of J and A when they were first equilibrated */
  Mat          transpose;   /* of A, on several ranks */
  Mat          mat;         /* made by ProxKKTFill(), and dropped when the pattern changes */
  PetscScalar *storage;
};

PetscErrorCode ProxKKTAssemble(ProxProblem *problem, ProxKKT *kkt);
PetscErrorCode ProxKKTDestroy(ProxKKT *kkt);

/* A QP whose vectors alone change needs its matrix once. The first moves it to the problem's place for that, or else
   destroys it. The second moves it back, unless P or A has changed. */
PetscErrorCode ProxKKTKeep(const ProxProblem *problem, ProxKKT *kkt);
PetscErrorCode ProxKKTResume(const ProxProblem *problem, ProxKKT *kkt);

/* Completes the ghosted array, whose first entries are set. */
static inline PetscErrorCode ProxKKTExchange(const ProxKKT *kkt)
{
  PetscFunctionBegin;
  if (!kkt->sf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastBegin(kkt->sf, MPIU_REAL, kkt->ghosted, kkt->ghosted + kkt->size, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(kkt->sf, MPIU_REAL, kkt->ghosted, kkt->ghosted + kkt->size, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* mat = diag(scale) K diag(scale) + diag(shift). If this rank's entries are not finite, they are those of the
   identity instead. */
PetscErrorCode ProxKKTFill(MPI_Comm comm, ProxKKT *kkt, const PetscReal scale[], const PetscReal shift[],
                           PetscBool *finite);

/* out = K in */
PetscErrorCode ProxKKTMult(const ProxKKT *kkt, const PetscReal in[], PetscReal out[]);

/* out = |K| |v|, for the v in the first entries of the ghosted array */
PetscErrorCode ProxKKTTerms(const ProxKKT *kkt, PetscReal out[]);

/* lift.c. The first row is this rank's in the whole matrix. */
PetscErrorCode ProxLiftCreate(const ProxProblem *problem, PetscInt first, ProxLift *lift);
PetscErrorCode ProxLiftDestroy(ProxLift *lift);

/* Sets the entries of the first or the second unknown of all cones, which are given for each of the cones' entries. */
PetscErrorCode ProxLiftSetColumn(const ProxProblem *problem, ProxKKT *kkt, int second, const PetscReal values[]);

/* scaling.c. Sets problem->scale, from the matrix if it was assembled, and otherwise from products. */
PetscErrorCode ProxKKTEquilibrate(ProxProblem *problem, ProxKKT *kkt);

/* A new reference to the matrix as AIJ, or NULL if it is NULL or has no entries. */
PetscErrorCode ProxEntriesOf(Mat mat, Mat *aij);

/* scaling.c. Sets the scale of a linearized problem that has no Newton system yet. */
PetscErrorCode ProxProblemEquilibrate(ProxProblem *problem);

/* products.c. out <= |M| |v| entry by entry, and seldom far below: the size of the terms of Mv, or of M'v. Overwrites
   v. */
PetscErrorCode ProxTerms(Mat M, PetscBool transpose, Vec v, Vec out);

/* The same for the stacked rows, into problem->terms: |A'| |y|, with |J| |x| if that is wanted; and |A| |x|. */
PetscErrorCode ProxProblemTerms(ProxProblem *problem, const PetscReal x[], const PetscReal y[], PetscBool with_J);

/* out = [J + H, A'; A, 0] in, both stacked. */
PetscErrorCode ProxProblemMult(const ProxProblem *problem, const PetscReal in[], PetscReal out[]);
