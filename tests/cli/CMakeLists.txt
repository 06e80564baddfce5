foreach(name bounds solving refusals outputs collection exchange)
  proxsnes_script(${name})
endforeach()
