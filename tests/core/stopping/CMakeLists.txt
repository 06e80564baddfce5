proxsnes_test(success RANKS 1 2)
