set(PROXSNES_PYTHONDIR python3/dist-packages CACHE STRING "Where the Python module goes, two levels below the library")
if(NOT PROXSNES_PYTHONDIR MATCHES "^[^/]+/[^/]+$")
  message(FATAL_ERROR "PROXSNES_PYTHONDIR is '${PROXSNES_PYTHONDIR}'. The module finds the library from its own place, "
                      "so this must be two folders below ${CMAKE_INSTALL_LIBDIR}, as python3.12/site-packages.")
endif()

file(GLOB files RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS proxsnes/*.py proxsnes/py.typed)
foreach(file IN LISTS files)
  configure_file(${file} ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/python3/dist-packages/${file} COPYONLY)
endforeach()
if(NOT SKBUILD)
  install(FILES ${files} DESTINATION ${CMAKE_INSTALL_LIBDIR}/${PROXSNES_PYTHONDIR}/proxsnes)
endif()
