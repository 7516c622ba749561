"""How long `calibrate serve` takes, from a request to its answer with the charts' data."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from page_client import PageClient

PROBLEMS = Path(__file__).parents[1] / "problems"
#: The problem, a factor to move, the field of a COV with three values for it, and the three targets in seconds.
CASES = {
    "eurocode": (PROBLEMS / "eurocode.toml", "gamma_Q", "population.load.2.cov_Q", (0.22, 0.25, 0.3), (0.05, 0.5, 1)),
    "whole_code": (PROBLEMS / "whole_code.toml", "gamma_S", "variables.S.cov", (0.22, 0.18, 0.24), (0.2, 3, 6)),
}


@contextmanager
def served(problem):
    words = [sys.executable, "-m", "calibrate", "serve", str(problem), "--no-browser"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as meetings,
        subprocess.Popen(words, env=os.environ | {"CALIBRATE_MEETINGS": meetings}, **pipes) as server,
    ):
        try:
            yield PageClient(server.stdout.readline().strip())
        finally:
            server.terminate()


def _timed(client, action, name, text):
    """The seconds to the first answer, and to the confirmed one."""
    start = time.perf_counter()
    question = client.act(action, name=name, text=str(text))
    client.answer(question, confirmed=False)
    first = time.perf_counter() - start
    client.answer(question)
    return first, time.perf_counter() - start


def measured(case):
    """By job: the median seconds to the estimate and to the confirmed answer, and the target. Each value is new."""
    problem, factor, cov_field, covs, (moved, again, new_cov) = CASES[case]
    with served(problem) as client:
        client.answer()
        times = {("a factor moved", moved): [_timed(client, "move", factor, x) for x in (1.55, 1.4, 1.7, 1.3, 1.9)]}
        client.answer(client.act("calibrate"))
        targets = [_timed(client, "change", "calibration.target", target) for target in (3.7, 4.0, 3.6)]
        times["calibrated after a new target", again] = targets
        times["calibrated after a held factor", again] = held = []
        client.act("hold", name="gamma_G")
        for value in ("1.25", "1.15", "1.3"):
            client.answer(client.act("move", name="gamma_G", text=value))
            held.append(_timed(client, "calibrate", "", ""))
        times["calibrated after a new COV", new_cov] = [_timed(client, "change", cov_field, cov) for cov in covs]
    return {job: (*map(statistics.median, zip(*pairs, strict=True)), most) for (job, most), pairs in times.items()}
