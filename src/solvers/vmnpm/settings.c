/* vmnpm's parameters, which may be set before the type. */
#include "core/state/parameter.h"
#include "solvers/vmnpm/vmnpm.h"

/* clang-format off */
const char *const SNESProxRemedies[]      = {"auto", "shrink", "newton", "SNESProxRemedy", "SNES_PROX_REMEDY_", NULL};
const char *const SNESProxAccelerations[] = {"auto", "none", "anderson", "multilevel",
                                             "SNESProxAcceleration", "SNES_PROX_ACCELERATION_", NULL};
/* clang-format on */

PROX_STATE(VMNPMSettingsGet, VMNPMSettings, .acceleration_memory = 5)

#define SETTING(...) PARAMETER_IN(VMNPMSettings *, VMNPMSettingsGet, __VA_ARGS__)
SETTING(Remedy, SNESProxRemedy, remedy, LISTED(remedy, SNESProxRemedies), "be a SNESProxRemedy")
SETTING(Acceleration, SNESProxAcceleration, acceleration, LISTED(acceleration, SNESProxAccelerations),
        "be a SNESProxAcceleration")
SETTING(AccelerationMemory, PetscInt, acceleration_memory,
        acceleration_memory >= 0 && acceleration_memory <= PROX_MOST_MEMORY, "lie between 0 and 100")
GETTER_IN(VMNPMSettings *, VMNPMSettingsGet, Sweeps, PetscInt, sweeps)
GETTER_IN(VMNPMSettings *, VMNPMSettingsGet, Levels, PetscInt, levels)
