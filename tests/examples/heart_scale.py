"""Logistic regression reaches the known minimum on LIBSVM's heart_scale."""

from programs import BUILD, SHARED, require, run

data = require(SHARED / "data" / "libsvm" / "heart_scale")
for ranks, options in ((1, ()), (3, ("-ksp_type", "cg", "-pc_type", "jacobi"))):
    done = run(BUILD / "examples" / "logistic", "-file", data, "-optimum", 98.226799508137, *options, ranks=ranks)
    assert done.returncode == 0 and done.stdout.startswith("270 samples, 13 features"), done.stdout + done.stderr
