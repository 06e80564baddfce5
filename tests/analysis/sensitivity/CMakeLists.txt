foreach(name differences reports)
  proxsnes_test(${name} RANKS 1 3)
  target_sources(test_sensitivity_${name} PRIVATE model.c)
endforeach()
