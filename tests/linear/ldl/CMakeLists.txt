proxsnes_test(factor RANKS 1 3)
