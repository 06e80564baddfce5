# The parsers need neither PETSc nor MPI, so that a fuzzer can link them alone.
file(GLOB sources CONFIGURE_DEPENDS *.c)
add_library(proxsnes_parsers STATIC ${sources})
target_include_directories(proxsnes_parsers PUBLIC ..)
target_link_libraries(proxsnes_parsers PUBLIC ZLIB::ZLIB LibArchive::LibArchive m)
