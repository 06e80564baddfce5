# An application of a sanitized library must be sanitized too.
proxsnes_register(install.consumers 1 ${Python3_EXECUTABLE} ${CMAKE_CURRENT_SOURCE_DIR}/consumers.py ${CMAKE_COMMAND}
                  ${CMAKE_C_COMPILER} "$<$<BOOL:${PROXSNES_SANITIZE}>:-fsanitize=address,undefined>")

add_executable(test_install_impostor impostor.c)
target_compile_definitions(test_install_impostor PRIVATE _GNU_SOURCE) # for RTLD_NEXT
target_link_libraries(test_install_impostor PRIVATE proxsnes_petsc ${CMAKE_DL_LIBS})
set_target_properties(test_install_impostor PROPERTIES OUTPUT_NAME impostor ENABLE_EXPORTS ON)
proxsnes_script(mismatch)
set_property(TEST install.mismatch APPEND PROPERTY ENVIRONMENT PROXSNES_SANITIZED=$<$<BOOL:${PROXSNES_SANITIZE}>:1>)

# Sanitizers would learn nothing from these.
if(NOT PROXSNES_SANITIZE)
  proxsnes_script(exports)
  proxsnes_script(sources)
  set_property(TEST install.sources APPEND PROPERTY ENVIRONMENT PROXSNES_CMAKE=${CMAKE_COMMAND}
               PROXSNES_PETSC_VERSION=${PETSC_VERSION})

  pkg_get_variable(cxx petsc cxxcompiler)
  pkg_get_variable(fortran petsc fcompiler)
  find_file(petsc_module petscsnes.mod PATHS ${PETSC_INCLUDE_DIRS} ${PETSC_INCLUDEDIR} NO_DEFAULT_PATH NO_CACHE)
  if(NOT petsc_module)
    set(fortran "")
  endif()
  proxsnes_script(languages)
  set_property(TEST install.languages APPEND PROPERTY ENVIRONMENT PROXSNES_CMAKE=${CMAKE_COMMAND} PROXSNES_CXX=${cxx}
               PROXSNES_FORTRAN=${fortran})
endif()
