# Defines the target proxsnes_petsc: PETSc, SLEPc, MPI, BLAS and LAPACK.
# PETSC_DIR, PETSC_ARCH and SLEPC_DIR come from the cache or else the environment. Without them pkg-config decides.
find_package(PkgConfig REQUIRED)

foreach(name PETSC_DIR PETSC_ARCH SLEPC_DIR)
  set(${name} "$ENV{${name}}" CACHE STRING "As in PETSc's and SLEPc's own builds")
endforeach()

# Puts the .pc file of a build tree or an installation first, and refuses to fall back on some other one.
function(proxsnes_prefer variable module)
  if(NOT ${variable})
    return()
  endif()
  foreach(folder "${${variable}}/${PETSC_ARCH}/lib/pkgconfig" "${${variable}}/lib/pkgconfig")
    file(GLOB found "${folder}/${module}.pc")
    if(found)
      set(ENV{PKG_CONFIG_PATH} "${folder}:$ENV{PKG_CONFIG_PATH}")
      return()
    endif()
  endforeach()
  message(FATAL_ERROR "${variable}=${${variable}} with PETSC_ARCH='${PETSC_ARCH}' has no lib/pkgconfig/${module}.pc")
endfunction()

# The pkg-config that CMake has found need not be the conda environment's own.
if(DEFINED ENV{CONDA_PREFIX} AND EXISTS "$ENV{CONDA_PREFIX}/lib/pkgconfig/petsc.pc")
  set(ENV{PKG_CONFIG_PATH} "$ENV{PKG_CONFIG_PATH}:$ENV{CONDA_PREFIX}/lib/pkgconfig")
endif()
proxsnes_prefer(SLEPC_DIR slepc)
proxsnes_prefer(PETSC_DIR petsc)
pkg_check_modules(PETSC petsc>=3.18)
if(NOT PETSC_FOUND)
  message(FATAL_ERROR "There is no PETSc 3.18 or later. Install petsc and slepc (conda, Spack) or petsc-dev and "
                      "slepc-dev (Debian), or set PETSC_DIR, PETSC_ARCH and SLEPC_DIR.")
endif()
# MPI, zlib and libarchive that lie beside PETSc are the ones that it was built with. conda's compilers see their
# own environment's, and not the system's.
list(APPEND CMAKE_PREFIX_PATH ${PETSC_PREFIX})
if(DEFINED ENV{CONDA_PREFIX} AND EXISTS "$ENV{CONDA_PREFIX}/bin/cc")
  list(APPEND CMAKE_PREFIX_PATH $ENV{CONDA_PREFIX})
endif()

find_file(petsc_conf petscconf.h PATHS ${PETSC_INCLUDE_DIRS} ${PETSC_INCLUDEDIR} NO_DEFAULT_PATH NO_CACHE REQUIRED)
file(STRINGS ${petsc_conf} petsc_complex REGEX "^#define PETSC_USE_COMPLEX ")
file(STRINGS ${petsc_conf} petsc_debug REGEX "^#define PETSC_USE_DEBUG ")
if(petsc_complex)
  message(FATAL_ERROR "The PETSc in ${PETSC_PREFIX} has complex scalars. proxsnes needs real ones: monotonicity, "
                      "bounds and projections all compare numbers. Set PETSC_DIR and SLEPC_DIR to a real build.")
endif()

# pip's SLEPc names the folder that it was compiled in, so its prefix is then taken from where the .pc file lies.
pkg_get_variable(slepc_headers slepc includedir)
if(NOT EXISTS "${slepc_headers}")
  set(PKG_CONFIG_ARGN --define-prefix)
endif()
pkg_check_modules(SLEPC slepc)
unset(PKG_CONFIG_ARGN)
string(REGEX MATCH "^[0-9]+\\.[0-9]+" petsc_release "${PETSC_VERSION}")
string(REGEX MATCH "^[0-9]+\\.[0-9]+" slepc_release "${SLEPC_VERSION}")
if(NOT SLEPC_FOUND OR NOT slepc_release STREQUAL petsc_release)
  message(FATAL_ERROR "There is no SLEPc ${petsc_release} for the PETSc in ${PETSC_PREFIX}. Install slepc (conda, pip, "
                      "Spack) or slepc-dev (Debian), or set SLEPC_DIR.")
endif()

pkg_get_variable(petsc_compiler petsc ccompiler)
if(NOT MPI_C_COMPILER AND petsc_compiler MATCHES "mpi[^/]*$")
  find_program(MPI_C_COMPILER "${petsc_compiler}")
endif()
find_package(MPI REQUIRED COMPONENTS C)

# The dense sweep and the mixing call BLAS and LAPACK, which must be the ones that PETSc calls.
set(blas_libraries ${PETSC_STATIC_LIBRARIES})
list(FILTER blas_libraries INCLUDE REGEX "blas|lapack|blis|flame|mkl")
list(FILTER blas_libraries EXCLUDE REGEX "scalapack|cublas|hipblas|rocblas")
foreach(name IN LISTS blas_libraries)
  find_library(PROXSNES_BLAS_${name} ${name} HINTS ${PETSC_STATIC_LIBRARY_DIRS} REQUIRED)
  list(APPEND blas_files ${PROXSNES_BLAS_${name}})
endforeach()

add_library(proxsnes_petsc INTERFACE)
set_target_properties(proxsnes_petsc PROPERTIES EXPORT_NAME petsc)
# CMake will not export a folder inside the checkout, where a virtual environment may be. The package's file adds them.
set(petsc_includes ${PETSC_INCLUDE_DIRS} ${SLEPC_INCLUDE_DIRS})
target_include_directories(proxsnes_petsc SYSTEM INTERFACE "$<BUILD_INTERFACE:${petsc_includes}>")
target_link_libraries(proxsnes_petsc INTERFACE ${SLEPC_LINK_LIBRARIES} ${PETSC_LINK_LIBRARIES} ${blas_files}
                                               MPI::MPI_C m)
