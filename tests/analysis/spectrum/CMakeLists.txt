proxsnes_test(matrices RANKS 1 2)
proxsnes_run(spectrum.subcommunicator test_spectrum_matrices RANKS 3 ARGS -case SubCommunicator)
proxsnes_test(collection RANKS 1 2)

add_executable(test_spectrum_host host.c)
target_link_libraries(test_spectrum_host PRIVATE proxsnes_petsc)
set_target_properties(test_spectrum_host PROPERTIES OUTPUT_NAME host)
add_dependencies(test_spectrum_host proxsnes)
proxsnes_script(option)
