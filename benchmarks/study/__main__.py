"""The study of the classifiers. `make study` runs it, and goes on where it stopped.

python benchmarks/study [PART ...]    train what is missing, then write the tables
python benchmarks/study --write       only write them, from docs/study.csv
"""

import argparse
from pathlib import Path

from elscope.errors import without_traceback

from plan import trials
from writing import write_results

RECORD, PAGE = Path("docs/study.csv"), Path("docs/studies.md")

parser = argparse.ArgumentParser(description="Run the study.")
parser.add_argument("parts", nargs="*", metavar="PART", help="default: all")
parser.add_argument("--write", action="store_true", help="train nothing")
arguments = parser.parse_args()
known = list(dict.fromkeys(trial.part for trial in trials()))
if unknown := set(arguments.parts) - set(known):
    parser.error(f"no part {unknown.pop()}: choose from {', '.join(known)}")

with without_traceback():
    if not arguments.write:
        from running import run_all

        run_all([trial for part in arguments.parts or known for trial in trials() if trial.part == part], RECORD)
    write_results(RECORD, PAGE)
