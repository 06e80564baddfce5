proxsnes_test(preconditioner RANKS 1 2 5)
