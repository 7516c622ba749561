"""A small process that ends the runs of a job once the job itself has ended, however that came about.

It is run as a script, so it imports nothing of the package. Its standard input has a line "+ID" as each run starts, and
"-ID" as it ends. That input closes with the job. Its argument is the folder that holds the runs' own folders.
"""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress


def end_process_tree(leader: int) -> None:
    """End a run, with every process that it has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/T", "/F", "/PID", str(leader)], capture_output=True, check=False)
        else:
            os.killpg(leader, signal.SIGKILL)


def watch(folder: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    running: set[int] = set()
    for line in sys.stdin:
        leader = int(line[1:])
        if line.startswith("+"):
            running.add(leader)
        else:
            running.discard(leader)
    for leader in running:
        end_process_tree(leader)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    watch(sys.argv[1])
