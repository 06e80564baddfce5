/* The differences between PETSc's releases. The rest of the library is written as for the newest. */
#pragma once

#include <proxsnes.h>
