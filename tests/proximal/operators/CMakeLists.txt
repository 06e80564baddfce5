proxsnes_test(properties RANKS 1 4)
