# The command sees only the public header and the parsers.
file(GLOB sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS *.c)
add_executable(proxsnes_command ${sources})
target_compile_definitions(proxsnes_command PRIVATE COMMAND_VERSION="${PROJECT_VERSION}" _GNU_SOURCE) # for dladdr()
target_link_libraries(proxsnes_command PRIVATE proxsnes_parsers proxsnes ${CMAKE_DL_LIBS})
file(RELATIVE_PATH to_library ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(proxsnes_command PROPERTIES
  OUTPUT_NAME proxsnes
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin
  INSTALL_RPATH "$ORIGIN/${to_library};${CMAKE_INSTALL_RPATH}")
install(TARGETS proxsnes_command)
