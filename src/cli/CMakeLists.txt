# The parsers need neither PETSc nor MPI, so that a fuzzer can link them alone.
set(parsers binary.c fault.c market.c mps.c mpsdata.c mpsfields.c names.c number.c reader.c source.c text.c)
add_library(proxsnes_parsers STATIC ${parsers})
target_include_directories(proxsnes_parsers INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(proxsnes_parsers PUBLIC ZLIB::ZLIB m)

# The command sees only the public header.
file(GLOB sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS *.c)
list(REMOVE_ITEM sources ${parsers})
add_executable(proxsnes_command ${sources})
target_compile_definitions(proxsnes_command PRIVATE COMMAND_VERSION="${PROJECT_VERSION}" _GNU_SOURCE) # for dladdr()
target_link_libraries(proxsnes_command PRIVATE proxsnes_parsers proxsnes ${CMAKE_DL_LIBS})
set_target_properties(proxsnes_command PROPERTIES
  OUTPUT_NAME proxsnes
  RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin
  INSTALL_RPATH "$ORIGIN/../${CMAKE_INSTALL_LIBDIR};${CMAKE_INSTALL_RPATH}")
install(TARGETS proxsnes_command)
