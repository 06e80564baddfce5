proxsnes_test(judge RANKS 1)
proxsnes_run(all.judge test_all_judge RANKS 2 ARGS -case NoFalseClaim -first 100 -count 24)
