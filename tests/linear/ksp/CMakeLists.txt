proxsnes_test(afterwards RANKS 1 2)
