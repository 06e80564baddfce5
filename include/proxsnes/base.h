/* What every part of the public header needs. Programs include <proxsnes.h>. */
#pragma once

#include <petscsnes.h>

#if defined(__cplusplus)
  #define PROXSNES_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define PROXSNES_EXTERN extern __attribute__((visibility("default")))
#endif

#if PETSC_VERSION_LT(3, 19, 0) && !defined(PETSC_SUCCESS)
  #define PETSC_SUCCESS 0
#endif
