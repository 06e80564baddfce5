import importlib.util
import sys


def require_modules(*names):
    """End the test as skipped unless this Python has all the modules."""
    for name in names:
        if not importlib.util.find_spec(name):
            print(f"skipped: {sys.executable} has no {name}")
            sys.exit(77)
