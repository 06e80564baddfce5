proxsnes_script(command)
