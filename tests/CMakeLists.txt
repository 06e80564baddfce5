find_package(Python3 3.11 COMPONENTS Interpreter)
if(NOT Python3_FOUND)
  set(Python3_EXECUTABLE sh -c "echo skipped: it needs Python 3.11 && exit 77")
endif()
set(PROXSNES_SHARED_DIR "${PROJECT_SOURCE_DIR}/../shared" CACHE PATH "Folder with data/ and suite/; optional")
# A Python beside PETSc comes first. Debian's petsc4py is for its own Python, and follows PETSC_DIR.
find_program(PROXSNES_PYTHON python3 HINTS /usr/bin DOC "A Python whose petsc4py runs the PETSc of this build")

set(test_environment
    OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe OMPI_MCA_hwloc_base_binding_policy=none
    MPIR_CVAR_CH4_PROGRESS_THROTTLE=1 MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT=100
    OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader
    PRTE_MCA_hwloc_default_binding_policy=none
    OMPI_MCA_odls_base_sigkill_timeout=0 OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=1
    # Open MPI keeps memory until exit, so leaks are looked for in PETSc's own accounts: see TestMain().
    ASAN_OPTIONS=detect_leaks=0
    PYTHONPATH=${CMAKE_CURRENT_SOURCE_DIR}/support:${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/python3/dist-packages
    PETSC_DIR=${PETSC_DIR} PETSC_ARCH=${PETSC_ARCH} SLEPC_DIR=${SLEPC_DIR}
    PROXSNES_BUILD=${PROJECT_BINARY_DIR} PROXSNES_PYTHON=${PROXSNES_PYTHON} PROXSNES_PETSCCONF=${petsc_conf}
    PROXSNES_MPIEXEC=${MPIEXEC_EXECUTABLE} PROXSNES_SHARED=${PROXSNES_SHARED_DIR}
    PROXSNES_HAVE_LIBARCHIVE=${PROXSNES_HAVE_LIBARCHIVE})

function(proxsnes_register name ranks)
  add_test(NAME ${name} COMMAND ${ARGN})
  # Programs that start side by side race to make and remove Open MPI's shared scratch folder, so each has its own.
  string(MD5 key "${PROJECT_BINARY_DIR}/${name}")
  list(APPEND test_environment OMPI_MCA_orte_top_session_dir=/tmp/ompi.${key})
  set_tests_properties(${name} PROPERTIES TIMEOUT 240 SKIP_RETURN_CODE 77 PROCESSORS ${ranks}
                                          ENVIRONMENT "${test_environment}")
endfunction()

# proxsnes_run(NAME TARGET RANKS n... [ARGS a...]): one test of a program for each number of ranks.
function(proxsnes_run name target)
  cmake_parse_arguments(PARSE_ARGV 2 run "" "" "RANKS;ARGS")
  foreach(ranks IN LISTS run_RANKS)
    set(launcher "")
    if(ranks GREATER 1)
      set(launcher ${MPIEXEC_EXECUTABLE} -n ${ranks})
    endif()
    proxsnes_register(${name}.n${ranks} ${ranks} ${launcher} $<TARGET_FILE:${target}> ${run_ARGS})
  endforeach()
endfunction()

# proxsnes_test(NAME RANKS n... [ARGS a...]): builds NAME.c of the calling folder, and runs it.
function(proxsnes_test name)
  get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
  add_executable(test_${folder}_${name} ${name}.c)
  target_link_libraries(test_${folder}_${name} PRIVATE test_support)
  set_target_properties(test_${folder}_${name} PROPERTIES OUTPUT_NAME ${name})
  proxsnes_run(${folder}.${name} test_${folder}_${name} ${ARGN})
endfunction()

# proxsnes_script(NAME): runs NAME.py of the calling folder.
function(proxsnes_script name)
  get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
  proxsnes_register(${folder}.${name} 1 ${Python3_EXECUTABLE} ${CMAKE_CURRENT_SOURCE_DIR}/${name}.py)
endfunction()

file(GLOB sources CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${sources})
target_include_directories(test_support PUBLIC support)
target_link_libraries(test_support PUBLIC proxsnes_objects)

file(GLOB lists CONFIGURE_DEPENDS */*/CMakeLists.txt */CMakeLists.txt)
foreach(list IN LISTS lists)
  get_filename_component(folder ${list} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
