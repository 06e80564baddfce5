/* The parameters that the core reads. Their options are in proximal/settings. */
#include "core/state/parameter.h"

const char *const SNESProxReuses[]   = {"auto", "never", "SNESProxReuse", "SNES_PROX_REUSE_", NULL};
const char *const SNESProxPatterns[] = {"auto", "probe", "none", "SNESProxPattern", "SNES_PROX_PATTERN_", NULL};

PARAMETER(Reuse, SNESProxReuse, reuse, LISTED(reuse, SNESProxReuses), "be a SNESProxReuse")
PARAMETER(Pattern, SNESProxPattern, pattern, LISTED(pattern, SNESProxPatterns), "be a SNESProxPattern")
PARAMETER(Fields, PetscBool, by_field, !by_field || by_field == PETSC_TRUE, "be true or false")
PARAMETER(Confirm, PetscBool, confirm, !confirm || confirm == PETSC_TRUE, "be true or false")
PARAMETER(SensitivityStrict, PetscBool, sensitivity_strict, !sensitivity_strict || sensitivity_strict == PETSC_TRUE,
          "be true or false")
