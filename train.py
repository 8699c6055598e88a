"""Design a precoder and symbol probabilities: python train.py KEY=VALUE ..."""

from lumishape.experiment._cli import train

if __name__ == "__main__":
    train()
