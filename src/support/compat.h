/* The differences between PETSc's releases. The rest of the library is written as for the newest. */
#pragma once

#include <proxsnes.h>
#include <petsc/private/snesimpl.h>

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *ProxOptionItems;
#else
typedef PetscOptionItems   ProxOptionItems;
#endif

#if PETSC_VERSION_LT(3, 25, 0)
  #define SNES_DIVERGED_FUNCTION_NANORINF SNES_DIVERGED_FNORM_NAN
  #define ProxDomainErrorFlag(snes)       ((snes)->domainerror)
#else
  #define ProxDomainErrorFlag(snes) ((snes)->functiondomainerror)
#endif

#if PETSC_VERSION_LT(3, 22, 0)
  #define PETSC_CURRENT            PETSC_DEFAULT
  #define PetscOptionsCreateViewer PetscOptionsGetViewer
#endif

#if PETSC_VERSION_LT(3, 21, 0) || PETSC_VERSION_GE(3, 22, 0)
  #define PetscOptionsRestoreViewer PetscViewerDestroy
#endif

/* The viewer of -snes_converged_reason, or NULL, for lines that come before PETSc's own. */
PetscErrorCode ProxReasonViewerGet(SNES snes, PetscViewer *viewer);
PetscErrorCode ProxReasonViewerRestore(SNES snes, PetscViewer *viewer);

/* A type's own default for a field of the SNES, unless the user has chosen tolerances. Since 3.22 a constructor
   must first set the common defaults. */
#if PETSC_VERSION_LT(3, 22, 0)
  #define SNESParametersInitialize(snes) PETSC_SUCCESS
  #define ProxSetDefault(snes, field, value)                                                                           \
    do {                                                                                                               \
      if (!(snes)->tolerancesset) (snes)->field = (value);                                                             \
    } while (0)
#else
  #define ProxSetDefault PetscObjectParameterSetDefault
#endif

/* The same for a TAO. */
#if PETSC_VERSION_LT(3, 22, 0)
  #define TaoParametersInitialize(tao) PETSC_SUCCESS
  #define ProxTaoSetDefault(tao, field, value)                                                                         \
    do {                                                                                                               \
      if (!(tao)->field##_changed) (tao)->field = (value);                                                             \
    } while (0)
#else
  #define ProxTaoSetDefault PetscObjectParameterSetDefault
#endif

/* A container's destructor gets its pointer before 3.23, and the pointer's address since. */
#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscErrorCode PetscCtxDestroyFn(void *);
  #define PetscContainerSetCtxDestroy PetscContainerSetUserDestroy
  #define ProxContainerContent(given) (given)
#else
  #define ProxContainerContent(given) (*(void **)(given))
#endif

#if PETSC_VERSION_LT(3, 24, 0)
typedef void (*ProxMatOperation)(void);
#else
typedef PetscErrorCodeFn  *ProxMatOperation;
#endif

#if PETSC_VERSION_LT(3, 26, 0)
  #define KSPOrthogonalizationSetCGSRefinementType  KSPGMRESSetCGSRefinementType
  #define KSP_ORTHOGONALIZATION_CGS_REFINE_IFNEEDED KSP_GMRES_CGS_REFINE_IFNEEDED
#endif

/* Whether the KSP scales its matrix in place, which 3.26 no longer offers. */
#if PETSC_VERSION_LT(3, 26, 0)
  #define ProxKSPScales(ksp) ((ksp)->dscale)
#else
  #define ProxKSPScales(ksp) PETSC_FALSE
#endif

#if PETSC_VERSION_LT(3, 24, 0)
typedef PetscErrorCode (*ProxKSPTestDestroy)(void *);
#else
typedef PetscCtxDestroyFn *ProxKSPTestDestroy;
#endif

/* Where a KSP has the hooks of -snes_ksp_ew. Before 3.26 they share the place of the application's own. */
#if PETSC_VERSION_LT(3, 26, 0)
  #define ProxKSPForEW(ksp, field) ((ksp)->field)
#else
  #define ProxKSPForEW(ksp, field) ((ksp)->field##_ew)
#endif

/* The divergence tolerance that turns the test off. */
#if PETSC_VERSION_LT(3, 22, 0)
  #define PROX_NO_DIVTOL (-1)
#else
  #define PROX_NO_DIVTOL PETSC_UNLIMITED
#endif

/* What a PC remembers of the matrix that it was set up for. */
#if PETSC_VERSION_LT(3, 26, 0)
  #define ProxPCValueState(pc)   ((pc)->matstate)
  #define ProxPCPatternState(pc) ((pc)->matnonzerostate)
#else
  #define ProxPCValueState(pc)   ((pc)->matstate.state)
  #define ProxPCPatternState(pc) ((pc)->matstate.nonzerostate)
#endif

/* Makes the flag true on every rank if it is true on any. It travels as an int: PetscBool's size varies. */
static inline PetscErrorCode ProxAnyRank(MPI_Comm comm, PetscBool *flag)
{
  int any = *flag;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &any, 1, MPI_INT, MPI_MAX, comm));
  *flag = any ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How PetscSF counts its neighbours. */
#if PETSC_VERSION_LT(3, 22, 0)
typedef PetscInt ProxRankCount;
#else
typedef PetscMPIInt        ProxRankCount;
#endif
