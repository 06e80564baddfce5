proxsnes_run(vmnpm.paper example_paper RANKS 1 3 ARGS -sizes 2,100,301)
proxsnes_run(vmnpm.transport example_transport RANKS 1 8 ARGS -da_grid_x 60 -da_grid_y 50)
