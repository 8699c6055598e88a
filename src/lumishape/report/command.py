"""Implements lumishape-report, which builds the report of some run folders."""

import argparse
import sys
from pathlib import Path

from lumishape.runtime.checks import InputError
from lumishape.runtime.console import forgive_readers


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description="Draw the runs found in some folders, as a page, figures and a CSV.")
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--out", type=Path, default=Path("outputs/report"), metavar="DIR", help="default: %(default)s")
    for option, form, purpose in (
        ("--metric", "NAME", "lead figures and tables with this metric"),
        ("--where", "KEY=VALUE", "keep the runs with this value, or with one of A,B"),
        ("--name", "VALUE=NAME", "call a method, a label or another swept word so, as in ae=Ours"),
    ):
        parser.add_argument(option, action="append", default=[], metavar=form, help=f"{purpose}; may be repeated")
    parser.add_argument("--all", action="store_true", help="also take the runs of a sweep's earlier commands")
    parser.add_argument(
        "--compare", action="store_true", help="of two runs, also print the first less the second, with paired errors"
    )
    return parser


def main() -> None:
    arguments = _parser().parse_intermixed_args()
    forgive_readers()
    from lumishape.report.page import compare_two, write_report  # after the arguments, so that --help is quick
    from lumishape.report.steering import Steering

    metrics = [name for each in arguments.metric for name in each.split(",")]
    steering = Steering(metrics, arguments.where, arguments.name, arguments.all)
    try:
        if arguments.compare:
            print(compare_two(arguments.folders, arguments.out, steering))
        print(write_report(arguments.folders, arguments.out, steering))
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
