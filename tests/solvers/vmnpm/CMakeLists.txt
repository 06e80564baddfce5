add_library(test_vmnpm_planted STATIC planted.c)
target_link_libraries(test_vmnpm_planted PUBLIC test_support)

proxsnes_test(inequalities RANKS 1 3)
proxsnes_test(solves RANKS 1 3)
proxsnes_run(vmnpm.iterates test_vmnpm_solves RANKS 8 ARGS -case EqualIterates)
proxsnes_test(refusals RANKS 1 3)
proxsnes_test(accelerated RANKS 1 3)
foreach(name accelerated inequalities solves refusals)
  target_link_libraries(test_vmnpm_${name} PRIVATE test_vmnpm_planted)
endforeach()

proxsnes_run(vmnpm.paper example_paper RANKS 1 3 ARGS -sizes 2,100,301)
proxsnes_run(vmnpm.transport example_transport RANKS 1 2 ARGS -da_grid_x 60 -da_grid_y 50)
# Wide slabs are swept in strips.
proxsnes_run(vmnpm.strips example_transport RANKS 8 ARGS -da_grid_x 500 -da_grid_y 48 -da_processors_x 1)
# The centres stall at a relative residual of about 1e-10, and only the trial point gets this far.
proxsnes_run(vmnpm.rounding example_transport RANKS 1 ARGS -snes_rtol 1e-13 -snes_max_it 22 -snes_prox_acceleration none)
proxsnes_run(vmnpm.convection example_convection RANKS 1 8 ARGS -da_grid_x 17 -da_grid_y 17 -da_grid_z 17 -nu 1e-2)

include(${PROJECT_SOURCE_DIR}/ci/cmake/tutorials.cmake)
proxsnes_tutorial(snes ex5)
foreach(name counts applications suite)
  proxsnes_script(${name})
endforeach()
proxsnes_test(multilevel RANKS 1 3)
