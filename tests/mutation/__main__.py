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

from cosmic_ray.mutating import mutate_and_test
from cosmic_ray.work_item import TestOutcome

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


def try_mutant(job):
    """Returns the mutant, whether a test failed or hung on it, and the lines that it changed."""
    mutant, tests, seconds = job
    Path("chosen-tests.txt").write_text("\n".join(tests), "utf-8")
    command = shlex.join([sys.executable, "-m", "pytest", "-x", "-q", "@chosen-tests.txt"])
    result = mutate_and_test([mutant], command, timeout=2 * seconds + SECONDS_TO_COMPILE)
    if result.test_outcome not in (TestOutcome.KILLED, TestOutcome.SURVIVED):
        raise RuntimeError(result.output)
    if result.output.startswith("\nno tests ran"):  # Such as after a test was renamed.
        raise RuntimeError("the record of the tests is out of date: run again with --measure")
    changed = [line for line in result.diff.splitlines() if line.startswith(("- ", "+ "))]
    return mutant, result.is_killed, changed or result.diff.splitlines()[3:]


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
            jobs.append((mutant, tests, options.seconds))

    tried = Counter()
    caught = Counter()
    with (
        tempfile.TemporaryDirectory() as scratch_folder,
        multiprocessing.Pool(options.processes, work_in_a_copy, [scratch_folder]) as pool,
    ):
        for mutant, is_caught, changed in pool.imap_unordered(try_mutant, jobs):
            folder = mutant.module_path.parts[1]
            tried[folder] += 1
            caught[folder] += is_caught
            verdict = "caught" if is_caught else "SURVIVED"
            print(f"{verdict} {mutant.module_path}:{mutant.start_pos[0]}", *changed, sep="\n")
            sys.stdout.flush()
    for folder in options.folders:
        print(f"{folder}: {caught[folder]} of {tried[folder]} caught")
    print(f"In all: {caught.total()} of {tried.total()} caught")


if __name__ == "__main__":
    main()
