"""Choosing the tests that may catch a mutant. The whole suite is too slow to run for each one."""

import json
import subprocess
import sys
from pathlib import Path

from coverage import CoverageData

COVERAGE_FILE = ".coverage"
DURATIONS_FILE = ".durations.json"
# These tests take too long to be chosen, so recording them would be wasted time.
SLOW_FOLDERS = ["benchmarks", "calibration", "docs", "examples", "explorer", "workers"]
LEAST_SECONDS = 0.02  # pytest spends about this long on any test.

_durations = {}


def pytest_runtest_logreport(report):
    """This module is also the pytest plugin that times each test, with its fixtures."""
    _durations[report.nodeid] = _durations.get(report.nodeid, 0) + report.duration


def pytest_sessionfinish(session):
    if not hasattr(session.config, "workerinput"):
        Path(DURATIONS_FILE).write_text(json.dumps(_durations), "utf-8")


def measure():
    """Run the suite once, and record how long each test takes and which lines it runs."""
    command = [sys.executable, "-m", "pytest", "-q", "-n", "auto", "-p", __name__]
    command += ["--cov=microsim", "--cov-context=test", "--cov-report="]
    command += [f"--ignore=tests/{folder}" for folder in SLOW_FOLDERS]
    subprocess.run(command, check=True)


class Selector:
    """Picks tests from what `measure` recorded."""

    def __init__(self):
        self.durations = json.loads(Path(DURATIONS_FILE).read_text("utf-8"))
        self.coverage = CoverageData(COVERAGE_FILE)
        self.coverage.read()

    def tests_for(self, path, line, seconds):
        """The tests most likely to catch a bug at a line, as many as fit in so many seconds.

        Coverage does not see into compiled code, or who reads a constant. It also credits a shared
        fixture to the first test alone. So the other tests of the same folder come next.
        """
        tests_by_line = self.tests_by_line(path)
        of_line = tests_by_line.get(line, set())
        of_file = set().union(*tests_by_line.values())
        mirror = f"tests/{path.parts[1]}/"
        of_folder = {test for test in self.durations if test.startswith(mirror)}
        if of_line:
            test_files = {test.partition("::")[0] for test in of_line}
            beside = {test for test in of_folder if test.partition("::")[0] in test_files}
            groups = [of_line & of_folder, of_line, beside]
        else:
            groups = [of_file & of_folder, of_file, of_folder]

        chosen = {}
        for group in groups:
            for test in sorted(group - chosen.keys(), key=self.durations.get):
                cost = max(self.durations[test], LEAST_SECONDS)
                if cost <= seconds:
                    chosen[test] = cost
                    seconds -= cost
        return list(chosen)

    def tests_by_line(self, path):
        contexts_by_line = self.coverage.contexts_by_lineno(str(path.resolve()))
        return {
            # A context is a test's name and its phase, as in "tests/a.py::test_b|setup".
            line: {context.rpartition("|")[0] for context in contexts} & self.durations.keys()
            for line, contexts in contexts_by_line.items()
        }
