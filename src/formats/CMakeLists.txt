# The parsers need neither PETSc nor MPI, so that a fuzzer can link them alone.
include(CheckSymbolExists)

# CMake also finds the system's headers for a compiler that has a root of its own and cannot see them, as conda's.
function(proxsnes_check_usable target header symbol result)
  if(NOT ${result})
    unset(${result} CACHE)
  endif()
  if(TARGET ${target})
    set(CMAKE_REQUIRED_LIBRARIES ${target})
    check_symbol_exists(${symbol} ${header} ${result})
  else()
    unset(${result} CACHE)
  endif()
endfunction()

find_package(ZLIB)
proxsnes_check_usable(ZLIB::ZLIB zlib.h gzopen PROXSNES_HAVE_ZLIB)
if(NOT PROXSNES_HAVE_ZLIB)
  message(FATAL_ERROR "${CMAKE_C_COMPILER} cannot build with zlib. Install zlib (conda, Spack), zlib1g-dev (Debian) or "
                      "zlib-devel (RHEL), and configure in a new folder.")
endif()
find_package(LibArchive 3.3.3) # the first with zstd
proxsnes_check_usable(LibArchive::LibArchive archive.h archive_read_new PROXSNES_HAVE_LIBARCHIVE)

file(GLOB sources CONFIGURE_DEPENDS */*.c)
add_library(proxsnes_parsers STATIC ${sources})
target_include_directories(proxsnes_parsers PUBLIC ..)
target_link_libraries(proxsnes_parsers PUBLIC ZLIB::ZLIB m)
if(PROXSNES_HAVE_LIBARCHIVE)
  target_compile_definitions(proxsnes_parsers PRIVATE PROXSNES_HAVE_LIBARCHIVE)
  target_link_libraries(proxsnes_parsers PUBLIC LibArchive::LibArchive)
else()
  message(STATUS "Without libarchive, the command reads plain and gzipped files only")
endif()
