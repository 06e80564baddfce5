# Only compiled here, so that it keeps up with the readers. tests/fuzz/run links it with libFuzzer.
add_library(fuzz_readers OBJECT readers.c)
target_compile_options(fuzz_readers PRIVATE -UNDEBUG)
target_link_libraries(fuzz_readers PRIVATE proxsnes_parsers)
