/*
  Anderson's mixing of points y with their values v = F(y). The mixed point is the affine combination whose combined
  value is least in a diagonal norm, and that value stands in for F there: it is exact if F is affine.

  Each new difference of values is orthogonalised against those that are kept, and the oldest is dropped. For a
  symmetric problem the recurrence is then short, as in MINRES, and a small memory loses nothing.

  Z. Tang, T. Xu, H. He, Y. Saad and Y. Xi, Anderson acceleration with truncated Gram-Schmidt, arXiv:2403.14961.
*/
#pragma once

#include "core/state/prox.h"

enum { PROX_MOST_MEMORY = 100 };

enum { PROX_ANDERSON_SUMS = 3 * PROX_MOST_MEMORY + 2 };

typedef struct {
  PetscInt     n, memory;     /* rows on this rank; room for differences */
  PetscInt     count, newest; /* the columns in use, and the one written last */
  PetscScalar *dy, *dv;       /* the differences, by columns */
  PetscScalar *gram, *factor; /* of dv, which rounding keeps from being quite orthonormal */
} ProxAnderson;

/* The newest point and value, and the pair before them. The norm's weights are the sizes of this rank's entries. */
typedef struct {
  Vec                y, v, last_y, last_v;
  const PetscScalar *weights;
} ProxAndersonPair;

/* Makes room if need be, and forgets all differences. That is necessary whenever the weights change. */
PetscErrorCode ProxAndersonRestart(ProxAnderson *anderson, Vec like, PetscInt memory);
PetscErrorCode ProxAndersonReset(ProxAnderson *anderson);

/* Not collective. Writes this rank's part of *count inner products, which the caller adds up along with its own. */
PetscErrorCode ProxAndersonSum(const ProxAnderson *anderson, const ProxAndersonPair *pair, PetscScalar sums[],
                               PetscInt *count);

/* Not collective. With those totals, keeps the pair's difference and writes the mixed point z and its value f. */
PetscErrorCode ProxAndersonMix(ProxAnderson *anderson, const ProxAndersonPair *pair, const PetscScalar sums[], Vec z,
                               Vec f);
