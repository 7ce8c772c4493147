"""Times crisp models against a back end called directly, and prints a Markdown table."""

import argparse

from .registry import MODELS
from .runner import crisp

parser = argparse.ArgumentParser(prog="python -m crisp", description=__doc__)
parser.add_argument("names", nargs="*", help=f"by default all of: {', '.join(MODELS)}")
parser.add_argument("--laps", type=int, default=5, help="how many solves the median is taken of")
parser.add_argument("--cpu", action="store_true", help="measure CPU time, for a loaded machine")
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(MODELS):
    parser.error(f"there is no model {', '.join(sorted(unknown))}")
if arguments.laps < 1:
    parser.error("--laps must be at least 1")
crisp(arguments.names, arguments.laps, arguments.cpu)
