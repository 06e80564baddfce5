proxsnes_test(exact RANKS 1 3 8)
proxsnes_test(metric RANKS 1 3)
