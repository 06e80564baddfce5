# -malloc_dump counts leaks too, without walking the whole heap at each allocation.
proxsnes_test(properties RANKS 1 4 ARGS -malloc_debug 0 -malloc_dump)
