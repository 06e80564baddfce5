# Each example checks its own answer.
proxsnes_run(examples.plaplace example_plaplace RANKS 1 3 ARGS -da_refine 1 -pc_type mg)
proxsnes_run(examples.plaplace.gamg example_plaplace RANKS 2 ARGS -da_grid_x 30 -da_grid_y 23 -p 1.5 -pc_type gamg)
proxsnes_run(examples.plaplace.shell example_plaplace RANKS 1 2 ARGS -dm_mat_type shell -pc_type none -ksp_type cg)
proxsnes_run(examples.plaplace.mf example_plaplace RANKS 1 ARGS -snes_mf)
proxsnes_run(examples.plaplace.mf_operator example_plaplace RANKS 2 ARGS -snes_mf_operator)
# Newton's method needs 7 iterations if the Jacobian is exact.
proxsnes_run(examples.plaplace.newtonls example_plaplace RANKS 1 ARGS -snes_type newtonls -pyramid -snes_max_it 9)

proxsnes_run(examples.obstacle example_obstacle RANKS 1 3 ARGS -da_refine 2 -ksp_type cg -pc_type mg -snes_max_it 25)
proxsnes_run(examples.obstacle.sequence example_obstacle RANKS 2 ARGS -snes_grid_sequence 2 -pc_type mg -snes_max_it 6)
proxsnes_run(examples.net example_net RANKS 2 ARGS -snes_type proxnewton -floor 0.15 -sensitivity)

proxsnes_run(examples.stencil example_stencil RANKS 1 8 ARGS -m 110)
proxsnes_run(examples.load example_load RANKS 1 2 ARGS -da_grid_x 15 -da_grid_y 15)

foreach(name american traffic logistic heart_scale)
  proxsnes_script(${name})
endforeach()
