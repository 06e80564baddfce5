proxsnes_test(protocol RANKS 1 3)
proxsnes_script(errors)
