# The command sees only the public header.
file(GLOB sources CONFIGURE_DEPENDS *.c)
if(sources)
  add_executable(proxsnes_command ${sources})
  target_link_libraries(proxsnes_command PRIVATE proxsnes ZLIB::ZLIB)
  set_target_properties(proxsnes_command PROPERTIES
    OUTPUT_NAME proxsnes
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin
    INSTALL_RPATH "$ORIGIN/../${CMAKE_INSTALL_LIBDIR}")
  install(TARGETS proxsnes_command)
endif()
