"""The example with F alone, in petsc4py."""

import sys

from needs import require_modules
from programs import SOURCE, run

require_modules("petsc4py")
done = run(sys.executable, SOURCE / "examples" / "stencil.py", "-m", 110, "-snes_prox_monitor", ranks=2)
assert done.returncode == 0 and done.stdout.count("pattern: ") == 1, done.stdout + done.stderr
