option(PROXSNES_FENICS "Test the FEniCSx example, which compiles its forms" OFF)
if(PROXSNES_SANITIZE) # Python is not sanitized, so it cannot load this library.
  return()
endif()

set(here ${CMAKE_CURRENT_SOURCE_DIR})
proxsnes_register(python.module.n1 1 ${PROXSNES_PYTHON} ${here}/module.py)
proxsnes_register(python.module.n3 3 ${MPIEXEC_EXECUTABLE} -n 3 ${PROXSNES_PYTHON} ${here}/module.py)
proxsnes_register(python.arrays 1 ${PROXSNES_PYTHON} ${here}/arrays.py)
proxsnes_register(python.sensitivity 3 ${MPIEXEC_EXECUTABLE} -n 3 ${PROXSNES_PYTHON} ${here}/sensitivity.py)
proxsnes_register(python.budget 2 ${PROXSNES_PYTHON} ${here}/budget.py)
if(PROXSNES_FENICS)
  proxsnes_register(python.fenics 1 ${PROXSNES_PYTHON} ${here}/fenics.py)
endif()
