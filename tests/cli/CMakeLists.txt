# These link the parsers alone, without PETSc or MPI.
foreach(name entries records)
  add_executable(test_cli_${name} ${name}.c)
  target_link_libraries(test_cli_${name} PRIVATE proxsnes_parsers)
  set_target_properties(test_cli_${name} PROPERTIES OUTPUT_NAME ${name})
endforeach()

foreach(name bounds formats malformed mps solving refusals outputs collection)
  proxsnes_script(${name})
endforeach()
