"""lumishape-report FOLDER... --out DIR"""

import argparse
import sys
from pathlib import Path

from lumishape._checks import InputError


def main() -> None:
    parser = argparse.ArgumentParser(description="Draw the runs found in some folders, as a page, figures and a CSV.")
    parser.add_argument("folders", nargs="+", type=Path, metavar="FOLDER")
    parser.add_argument("--out", type=Path, default=Path("outputs/report"), metavar="DIR", help="default: %(default)s")
    arguments = parser.parse_args()
    from lumishape.report._page import write_report  # after the arguments, so that --help is quick

    try:
        print(write_report(arguments.folders, arguments.out))
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
