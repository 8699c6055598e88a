"""lumishape-report FOLDER... --out DIR"""

import argparse
import sys
from pathlib import Path

from lumishape.runtime import InputError, forgive_readers


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the runs found in some folders, as a page, figures and a CSV.")
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--out", type=Path, default=Path("outputs/report"), metavar="DIR", help="default: %(default)s")
    parser.add_argument(
        "--compare", action="store_true", help="of two runs, also print the first less the second, with paired errors"
    )
    arguments = parser.parse_intermixed_args()
    forgive_readers()
    from lumishape.report._page import compare_two, write_report  # after the arguments, so that --help is quick

    try:
        if arguments.compare:
            print(compare_two(arguments.folders, arguments.out))
        print(write_report(arguments.folders, arguments.out))
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
