proxsnes_test(probe RANKS 1 3)
proxsnes_test(alone RANKS 1 2)
