"""Run with `python -m tests.mutation`, from the top of the repository. See docs/validation.md."""

import argparse
import multiprocessing
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from cosmic_ray.mutating import mutate_and_test
from cosmic_ray.work_item import MutationSpec, TestOutcome

from tests.mutation.mutants import sample_mutants
from tests.mutation.selection import Selector, measure

NUMERICAL_FOLDERS = [
    "engines",
    "estimation",
    "individuals",
    "lookup",
    "model",
    "outcomes",
    "places",
    "precision",
    "results",
    "studies",
    "uncertainty",
]
SECONDS_TO_COMPILE = 120  # A mutant of a kernel is compiled again, before the tests' own time.


def work_in_a_copy(scratch_folder):
    """Give this process its own copy of the repository to plant bugs in."""
    copy = Path(scratch_folder, str(os.getpid()))
    shutil.copytree(".", copy, ignore=shutil.ignore_patterns(".*", "runs"))
    os.chdir(copy)
    os.environ["PYTHONPATH"] = str(copy)
    subprocess.run([sys.executable, "-m", "compileall", "-q", "microsim"], check=True)


class Job(NamedTuple):
    mutant: MutationSpec
    tests: list[str]
    seconds: float  # The tests are expected to take no longer than this.


def try_mutant(job):
    """Plant one bug and run its tests. Returns the mutant, and Cosmic Ray's result."""
    Path("chosen-tests.txt").write_text("\n".join(job.tests), "utf-8")
    command = shlex.join([sys.executable, "-m", "pytest", "-x", "-q", "@chosen-tests.txt"])
    result = mutate_and_test([job.mutant], command, timeout=2 * job.seconds + SECONDS_TO_COMPILE)
    if result.test_outcome not in (TestOutcome.KILLED, TestOutcome.SURVIVED):
        raise RuntimeError(result.output)
    if "no tests ran" in result.output:  # Such as after a test was renamed.
        raise RuntimeError("the record of the tests is out of date: run again with --measure")
    return job.mutant, result


def print_result(mutant, result):
    """Print the verdict, the line before and after the change, and any test that caught it."""
    line_number, _column = mutant.start_pos
    verdict = "caught" if result.is_killed else "SURVIVED"
    print(f"{verdict} {mutant.module_path}:{line_number}")
    for line in result.diff.splitlines():
        if line.startswith(("-", "+")) and not line.startswith(("---", "+++")):
            print(line)
    for line in result.output.splitlines():
        if line.startswith(("FAILED", "ERROR", "timeout")):
            print(line)
    print(flush=True)


def parse_arguments():
    parser = argparse.ArgumentParser(description="Plant small bugs, and count those caught.")
    parser.add_argument("folders", nargs="*", default=NUMERICAL_FOLDERS, help="of microsim/")
    parser.add_argument("--measure", action="store_true", help="first record what each test runs")
    parser.add_argument("--mutants", type=int, default=20, help="from each folder")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=60, help="of tests for each mutant")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    return parser.parse_args()


def main():
    options = parse_arguments()
    if options.measure:
        measure()
    selector = Selector()
    jobs = []
    for folder in options.folders:
        for mutant in sample_mutants(f"microsim/{folder}", options.mutants, options.seed):
            line, _column = mutant.start_pos
            tests = selector.tests_for(mutant.module_path, line, options.seconds)
            jobs.append(Job(mutant, tests, options.seconds))

    tried = Counter()
    caught = Counter()
    with (
        tempfile.TemporaryDirectory() as scratch_folder,
        multiprocessing.Pool(options.processes, work_in_a_copy, [scratch_folder]) as pool,
    ):
        for mutant, result in pool.imap_unordered(try_mutant, jobs):
            folder = mutant.module_path.parts[1]
            tried[folder] += 1
            caught[folder] += result.is_killed
            print_result(mutant, result)
    for folder in options.folders:
        print(f"{folder}: {caught[folder]} of {tried[folder]} caught")
    print(f"In all: {caught.total()} of {tried.total()} caught")


if __name__ == "__main__":
    main()
