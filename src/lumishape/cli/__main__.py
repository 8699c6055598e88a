"""python -m lumishape.cli is train.py, for callers that cannot rely on PATH."""

from lumishape.cli.commands import train_command

if __name__ == "__main__":
    train_command()
