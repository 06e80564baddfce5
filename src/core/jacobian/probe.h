/* The Jacobian's pattern from values of F alone. docs/methods/pattern.md has the method. */
#pragma once

#include "core/jacobian/sampler.h"

#include <petscbt.h>

/* The most entries that a typical row may have. */
enum { PROX_MOST_ROW_ENTRIES = 128 };

typedef enum { PROX_PROBE_SPARSE, PROX_PROBE_DENSE, PROX_PROBE_NOISY, PROX_PROBE_UNDEFINED } ProxProbeOutcome;

typedef struct {
  Mat      mat;        /* AIJ, with the whole diagonal; NULL unless F is sparse */
  PetscBT  dense;      /* of this rank's rows, those that were set aside with their diagonal alone; or NULL */
  PetscInt dense_rows; /* on all ranks */
} ProxPattern;

/* The result depends on the seed, and not on the number of ranks. The matrix's entries are zero. */
PetscErrorCode ProxProbe(const ProxNeighbourhood *around, PetscInt seed, ProxPattern *pattern,
                         ProxProbeOutcome *outcome);

/* Looks for a row that answers to an unknown outside its pattern. Each such entry is seen with a chance of 0.6. */
PetscErrorCode ProxProbeForGaps(const ProxNeighbourhood *around, PetscInt seed, const ProxPattern *pattern,
                                PetscBool *found);

PetscErrorCode ProxPatternReset(ProxPattern *pattern);

static inline PetscBool ProxPatternRowIsDense(const ProxPattern *pattern, PetscInt i)
{
  return (PetscBool)(pattern->dense && PetscBTLookup(pattern->dense, i));
}
