"""Design a precoder and symbol probabilities: python train.py KEY=VALUE ...

What each job does is in src/lumishape/cli/main.py.
"""

from lumishape.cli.commands import train_command

if __name__ == "__main__":
    train_command()
