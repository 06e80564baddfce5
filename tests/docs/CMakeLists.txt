proxsnes_script(guides)
