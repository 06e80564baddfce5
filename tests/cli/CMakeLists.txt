# Links the parsers alone, without PETSc or MPI.
add_executable(test_cli_entries entries.c)
target_link_libraries(test_cli_entries PRIVATE proxsnes_parsers)
set_target_properties(test_cli_entries PROPERTIES OUTPUT_NAME entries)

foreach(name bounds formats malformed solving refusals outputs collection)
  proxsnes_script(${name})
endforeach()
