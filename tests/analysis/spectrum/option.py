"""-snes_prox_spectrum in a program that only loads the library: right for every kind of solver, and without a trace."""

import re
import tempfile
from pathlib import Path

from programs import BUILD, LIBRARY, run

# The options of each solver, and whether its Jacobian has to be sampled.
SOLVERS = [
    ("", False),
    ("-shift -4", False),
    ("-coloured", False),
    ("-snes_fd", False),
    ("-snes_fd_color", False),
    ("-snes_type newtontr", False),
    ("-snes_type ngmres", False),
    ("-snes_type qn -coloured", False),
    ("-snes_type fas", False),
    ("-snes_lag_jacobian 100 -snes_lag_jacobian_persists", False),
    ("-snes_lag_preconditioner 100 -snes_lag_preconditioner_persists", False),
    ("-snes_type aspin", True),
    ("-snes_mf", True),
    ("-snes_mf_operator -shift -4", True),
]


def application(solvers, *more, ranks=1):
    arguments = ["-dll_append", LIBRARY, "-malloc_dump", "-runs", ",".join(f"s{k}_" for k in range(len(solvers)))]
    for k, options in enumerate(solvers):
        arguments += ["-prefix_push", f"s{k}_", *options.split(), "-prefix_pop"]
    done = run(BUILD / "tests/analysis/spectrum/application", *arguments, *more, ranks=ranks)
    assert done.returncode == 0 and "bytes" not in done.stdout, done.stdout + done.stderr
    return done.stdout


def numbers(label, text):
    return [float(word) for word in re.findall(label + r": (?:at most |at least )?(\S+)", text)]


def check(options, sampled, text):
    least = -1 if "-shift" in options else 3
    for label, exact in ("least eigenvalue", least), ("largest eigenvalue", least + 4):
        found = numbers(label, text)
        assert len(found) == 2 and all(abs(value / exact - 1) < 0.01 for value in found), (options, text)
    assert ("sampled" in text) == sampled, (options, text)
    assert ("not monotone" in text) == (least < 0), (options, text)


for ranks in 1, 2:
    plain = application([options for options, _ in SOLVERS], ranks=ranks)
    asked = application([options + " -snes_prox_spectrum" for options, _ in SOLVERS], ranks=ranks)
    assert "SLEPc before the end: 0" in plain and "SLEPc before the end: 1" in asked
    assert re.findall("solved.*", plain) == re.findall("solved.*", asked), plain + asked
    for (options, sampled), text in zip(SOLVERS, asked.split("run ")[1:], strict=True):
        check(options, sampled, text)

text = application(["-snes_prox_spectrum -spectrum_eps_view"], "-slepc")
check("", False, text)
assert "EPS Object: (s0_spectrum_)" in text, text

with tempfile.TemporaryDirectory() as folder:
    file = Path(folder) / "report.txt"
    _, off, on, filed = application([f"-snes_prox_spectrum {value}" for value in ("false", "1", f":{file}")]).split(
        "run "
    )
    assert "Spectrum" not in off + filed
    check("", False, on)
    check("", False, file.read_text())
