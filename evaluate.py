"""Score a saved design: python evaluate.py ckpt=PATH [alpha=...] [snr_db=...]"""

from lumishape.cli.commands import evaluate_command

if __name__ == "__main__":
    evaluate_command()
