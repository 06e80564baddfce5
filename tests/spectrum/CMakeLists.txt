# -malloc_dump counts leaks too, without walking the whole heap at each allocation.
set(quick -malloc_debug 0 -malloc_dump)
proxsnes_test(matrices RANKS 1 2 ARGS ${quick})
proxsnes_run(spectrum.subcommunicator test_spectrum_matrices RANKS 3 ARGS ${quick} -case SubCommunicator)
proxsnes_test(collection RANKS 1 2 ARGS ${quick})

add_executable(test_spectrum_host host.c)
target_link_libraries(test_spectrum_host PRIVATE proxsnes_petsc)
set_target_properties(test_spectrum_host PROPERTIES OUTPUT_NAME host)
add_dependencies(test_spectrum_host proxsnes)
proxsnes_script(option)
