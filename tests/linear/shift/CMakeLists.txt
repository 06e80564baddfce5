proxsnes_test(sum RANKS 1 3)
