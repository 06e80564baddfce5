# proxsnes_tutorial(snes ex5) builds one of PETSc's tutorials as it is, without the library, into tutorials/snes_ex5.
# It does nothing where PETSc came without them; a test then skips.
include_guard(GLOBAL)

function(proxsnes_tutorial package name)
  find_path(PROXSNES_TUTORIALS snes/tutorials/ex5.c NO_DEFAULT_PATH DOC "PETSc's src folder, with its tutorials"
            PATHS ${PETSC_DIR}/src ${PETSC_PREFIX}/share/petsc/examples/src)
  set(source ${PROXSNES_TUTORIALS}/${package}/tutorials/${name}.c)
  string(REPLACE / _ package ${package}) # as in tao/bound
  set(target tutorial_${package}_${name})
  if(TARGET ${target} OR NOT EXISTS ${source})
    return()
  endif()
  add_executable(${target} ${source})
  target_compile_options(${target} PRIVATE -w)
  target_link_libraries(${target} PRIVATE proxsnes_petsc)
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${package}_${name} C_EXTENSIONS ON EXPORT_COMPILE_COMMANDS OFF
                                             RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tutorials)
endfunction()
