# Under pip: takes PETSC_DIR, PETSC_ARCH and SLEPC_DIR from the environment's petsc4py.
# An isolated build hides that. pip does it by PYTHONPATH, which -E ignores; other tools use a Python of their own.
set(ask ${CMAKE_CURRENT_LIST_DIR}/petsc4py_folders.py)
set(pythons "${Python_EXECUTABLE}")
foreach(prefix IN ITEMS $ENV{VIRTUAL_ENV} $ENV{CONDA_PREFIX})
  list(APPEND pythons ${prefix}/bin/python)
endforeach()
foreach(python IN LISTS pythons)
  foreach(flag "" -E)
    if(NOT folders)
      execute_process(COMMAND ${python} ${flag} ${ask} OUTPUT_VARIABLE folders ERROR_QUIET)
    endif()
  endforeach()
endforeach()

if(folders)
  string(JSON petsc_dir GET "${folders}" PETSC_DIR)
  message(STATUS "Building for petsc4py's PETSc, in ${petsc_dir}")
  foreach(name PETSC_DIR PETSC_ARCH SLEPC_DIR)
    string(JSON value GET "${folders}" ${name})
    set(ENV{${name}} "${value}")
  endforeach()
elseif(NOT PETSC_DIR AND "$ENV{PETSC_DIR}" STREQUAL "")
  message(FATAL_ERROR "${Python_EXECUTABLE} has no petsc4py, whose PETSc proxsnes is built for. Install it and SLEPc "
                      "first: conda install -c conda-forge petsc4py slepc, or pip install petsc4py slepc. If it is "
                      "found through PYTHONPATH, set PETSC_DIR or pass --no-build-isolation to pip.")
endif()
