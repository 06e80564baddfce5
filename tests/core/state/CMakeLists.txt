proxsnes_test(interface RANKS 1 2)
