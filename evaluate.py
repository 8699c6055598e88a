"""Score a saved design: python evaluate.py ckpt=PATH [alpha=...] [snr_db=...]"""

from lumishape.experiment._cli import evaluate

if __name__ == "__main__":
    evaluate()
