# A host of a sanitized library must be sanitized too.
proxsnes_register(install.consumers 1 ${Python3_EXECUTABLE} ${CMAKE_CURRENT_SOURCE_DIR}/consumers.py ${CMAKE_COMMAND}
                  ${CMAKE_C_COMPILER} "$<$<BOOL:${PROXSNES_SANITIZE}>:-fsanitize=address,undefined>")
