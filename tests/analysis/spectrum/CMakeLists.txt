proxsnes_test(matrices RANKS 1 2)
proxsnes_run(spectrum.subcommunicator test_spectrum_matrices RANKS 3 ARGS -case SubCommunicator)
proxsnes_test(collection RANKS 1 2)

add_executable(test_spectrum_application application.c)
target_link_libraries(test_spectrum_application PRIVATE proxsnes_petsc)
set_target_properties(test_spectrum_application PROPERTIES OUTPUT_NAME application)
add_dependencies(test_spectrum_application proxsnes)
proxsnes_script(option)
