"""Writes a made-up recording of the channel in office.csv: python recording.py FILE.npy."""

import sys
from pathlib import Path

import numpy as np

from lumishape import read_channel

H = read_channel(Path(__file__).with_name("office.csv"))
np.save(sys.argv[1], H * np.random.default_rng(0).lognormal(0, 0.2, (4000, *H.shape)))
