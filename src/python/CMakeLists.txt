# The module finds the library three folders up, here as in an installation.
file(GLOB files RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS proxsnes/*.py proxsnes/py.typed)
foreach(file IN LISTS files)
  configure_file(${file} ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/python3/dist-packages/${file} COPYONLY)
endforeach()
install(FILES ${files} DESTINATION ${CMAKE_INSTALL_LIBDIR}/python3/dist-packages/proxsnes)
