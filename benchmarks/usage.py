"""Run a command, and write its CPU seconds and peak megabytes to a file."""

import os
import sys

if __name__ == "__main__":
    _, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
    with open(sys.argv[1], "w") as report:
        report.write(f"[{usage.ru_utime + usage.ru_stime}, {usage.ru_maxrss / 1024}]")
    sys.exit(os.waitstatus_to_exitcode(status))
