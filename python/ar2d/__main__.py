"""The ``ar2d`` command."""

import signal
import sys

from . import _native


def main() -> int:
    # The command has its own handler, which removes unfinished files.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["ar2d", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
