"""Starts the command, which a wheel keeps inside the package."""

import os
import signal
import sys

from ._library import installed


def main() -> None:
    command = installed("bin/proxsnes", "../bin/proxsnes")
    for number in signal.SIGPIPE, signal.SIGXFSZ:  # Python ignores them, and the command would inherit that
        signal.signal(number, signal.SIG_DFL)
    os.execv(command, [str(command), *sys.argv[1:]])


if __name__ == "__main__":
    main()
