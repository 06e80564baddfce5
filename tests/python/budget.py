"""The petsc4py example finds its known answer both ways, with the price, and the verdict on a negative budget."""

import re
import sys

from needs import require_modules
from programs import SOURCE, run

require_modules("petsc4py")

process = run(sys.executable, SOURCE / "examples" / "budget.py", ranks=2)
assert process.returncode == 0, process.stdout + process.stderr
errors = re.findall(r"reason \d+ iterations \d+ error (\S+)", process.stdout)
assert len(errors) == 2 and max(map(float, errors)) < 1e-4, process.stdout
assert abs(float(re.search(r"price (\S+)", process.stdout)[1]) - 0.5) < 1e-5, process.stdout
assert "negative budget: infeasible" in process.stdout, process.stdout
