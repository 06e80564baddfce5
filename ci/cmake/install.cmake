# The library and its headers, with a pkg-config file and a CMake package that both survive moving the prefix.
include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/proxsnes)

install(TARGETS proxsnes proxsnes_petsc EXPORT proxsnes)
install(DIRECTORY include/ TYPE INCLUDE)
install(FILES LICENSE TYPE DOC RENAME copyright)
install(EXPORT proxsnes NAMESPACE proxsnes:: FILE proxsnes-targets.cmake DESTINATION ${package_dir})
install(FILES ci/cmake/proxsnes-config.cmake DESTINATION ${package_dir})
write_basic_package_version_file(proxsnes-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/proxsnes-config-version.cmake DESTINATION ${package_dir})

# The flags of the PETSc that was built against are written out: "Requires: petsc" could find another.
file(RELATIVE_PATH pc_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
set(pc_includes ${PETSC_INCLUDE_DIRS} ${SLEPC_INCLUDE_DIRS} ${MPI_C_INCLUDE_DIRS})
list(TRANSFORM pc_includes PREPEND -I)
list(JOIN pc_includes " " pc_includes)
list(JOIN SLEPC_LDFLAGS " " pc_slepc)
list(JOIN PETSC_LDFLAGS " " pc_petsc)
list(JOIN MPI_C_LIBRARIES " " pc_mpi)
configure_file(ci/cmake/proxsnes.pc.in proxsnes.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/proxsnes.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
