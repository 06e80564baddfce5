proxsnes_test(exact RANKS 1 3 8)
