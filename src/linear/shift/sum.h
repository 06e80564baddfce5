/* The sum of an application's matrix and a shift, in a form that the application's preconditioner can use. The
   application's is not touched. */
#pragma once

#include "support/compat.h"

/* diag(diagonal) + mu * metric. The metric may be NULL. */
typedef struct {
  Vec       diagonal;
  PetscReal mu;
  Mat       metric;
} ProxShift;

/* What identifies an object's contents. */
typedef struct {
  PetscObjectId    id;
  PetscObjectState state;
} ProxStamp;

/* Takes the stamp of the object, which may be NULL, and says whether it differs from the old one on this rank. */
PetscBool ProxRestamp(ProxStamp *stamp, void *object);

typedef struct _n_ProxSum {
  Mat mat; /* the sum */

  ProxStamp          source, diagonal, metric;
  PetscReal          mu;
  PetscObjectState   pattern;  /* the source's nonzero state */
  PetscLogDouble     nonzeros; /* the source's on this rank: a new preallocation can bring back an old nonzero state */
  PetscBool          widened;  /* the sum is AIJ, with room for the shift's entries too */
  PetscBool          same;     /* it has the pattern of the source, or of the source's AIJ form */
  struct _n_ProxSum *blocks;   /* for a MATNEST, the sums on its diagonal */
  PetscInt           nblocks;
} ProxSum;

/*
  Makes sum->mat = source + shift. It is a private copy if the source has entries, kept for as long as the pattern is;
  and otherwise a shell that refers to the source and the shift. Its state changes only when theirs did.
*/
PetscErrorCode ProxSumUpdate(ProxSum *sum, Mat source, const ProxShift *shift);
PetscErrorCode ProxSumHasPatternOf(const ProxSum *sum, Mat source, PetscBool *has); /* still */
PetscErrorCode ProxSumReset(ProxSum *sum);

/* Makes *shell apply source + shift, and creates it if it is NULL. */
PetscErrorCode ProxShellSumUpdate(Mat *shell, Mat source, const ProxShift *shift);

/* A diagonal AIJ matrix with n rows on this rank, down which the count values repeat. Zeros are stored too. */
PetscErrorCode ProxMatCreateDiagonal(MPI_Comm comm, PetscInt n, PetscInt count, const PetscReal values[], Mat *mat);
