# These link the parsers alone, without PETSc or MPI.
foreach(name entries records)
  add_executable(test_formats_${name} ${name}.c)
  target_link_libraries(test_formats_${name} PRIVATE proxsnes_parsers)
  set_target_properties(test_formats_${name} PROPERTIES OUTPUT_NAME ${name})
endforeach()

foreach(name formats malformed mps lists archives)
  proxsnes_script(${name})
endforeach()
