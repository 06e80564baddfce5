foreach(name bounds solving refusals outputs collection)
  proxsnes_script(${name})
endforeach()
