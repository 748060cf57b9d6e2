"""The `asrstar` command, with its CPU time by stage as a last line on standard error."""

import json
import sys

from asrstar.cli.main import main

from asrstar.kernels import timing

if __name__ == "__main__":
    try:
        main()
    finally:
        print(json.dumps(timing.seconds), file=sys.stderr)
