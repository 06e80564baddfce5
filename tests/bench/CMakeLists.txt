# Drivers for the benchmarks, which ci/bench runs and ctest does not. NAME.c becomes tests/bench/NAME.
file(GLOB sources CONFIGURE_DEPENDS *.c)
foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  add_executable(bench_${name} ${source})
  target_link_libraries(bench_${name} PRIVATE test_support)
  set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name})
endforeach()

include(${PROJECT_SOURCE_DIR}/ci/cmake/tutorials.cmake)
proxsnes_tutorial(ts ex26)

find_library(PROXSNES_KINSOL sundials_kinsol)
find_library(PROXSNES_NVECTOR sundials_nvecserial)
if(PROXSNES_KINSOL AND PROXSNES_NVECTOR)
  target_compile_definitions(bench_kinsol PRIVATE HAVE_KINSOL)
  target_link_libraries(bench_kinsol PRIVATE ${PROXSNES_KINSOL} ${PROXSNES_NVECTOR})
endif()
