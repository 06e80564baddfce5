proxsnes_test(protocol RANKS 1 3)
proxsnes_script(errors)
proxsnes_test(success RANKS 1 2)
proxsnes_test(interface RANKS 1 2)
