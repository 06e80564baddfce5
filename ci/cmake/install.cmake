# The library and its headers, with a pkg-config file and a CMake package that both survive moving the prefix.
include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/proxsnes)

install(TARGETS proxsnes proxsnes_petsc EXPORT proxsnes)
install(DIRECTORY include/ TYPE INCLUDE)
install(FILES src/fortran/proxsnes.F90 DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/proxsnes)
install(FILES LICENSE TYPE DOC RENAME copyright)
install(EXPORT proxsnes NAMESPACE proxsnes:: FILE proxsnes-targets.cmake DESTINATION ${package_dir})
configure_package_config_file(ci/cmake/proxsnes-config.cmake.in proxsnes-config.cmake INSTALL_DESTINATION ${package_dir}
                              PATH_VARS CMAKE_INSTALL_INCLUDEDIR NO_SET_AND_CHECK_MACRO
                              NO_CHECK_REQUIRED_COMPONENTS_MACRO)
install(FILES ${PROJECT_BINARY_DIR}/proxsnes-config.cmake DESTINATION ${package_dir})
write_basic_package_version_file(proxsnes-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/proxsnes-config-version.cmake DESTINATION ${package_dir})

# The flags of the PETSc that was built against are written out: "Requires: petsc" could find another.
file(RELATIVE_PATH pc_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH pc_libdir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH pc_includedir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
set(pc_includes ${petsc_includes} ${MPI_C_INCLUDE_DIRS})
list(TRANSFORM pc_includes PREPEND -I)
list(JOIN pc_includes " " pc_includes)
set(pc_rpaths ${PETSC_LIBRARY_DIRS} ${SLEPC_LIBRARY_DIRS})
list(REMOVE_DUPLICATES pc_rpaths)
# A linker with a root of its own, as conda's, finds the libraries that libraries need only through -rpath-link.
list(TRANSFORM pc_rpaths REPLACE "(.+)" "-Wl,-rpath,\\1 -Wl,-rpath-link,\\1")
list(JOIN pc_rpaths " " pc_rpaths)
list(JOIN SLEPC_LDFLAGS " " pc_slepc)
list(JOIN PETSC_LDFLAGS " " pc_petsc)
list(JOIN MPI_C_LIBRARIES " " pc_mpi)
configure_file(ci/cmake/proxsnes.pc.in proxsnes.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/proxsnes.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
