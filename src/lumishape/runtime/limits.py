"""The sizes that lumishape accepts; docs/reference/commands.md explains them."""

MAX_USERS = 64
MAX_LEDS = 256
MAX_M = 256
MAX_TABLE = 4096  # combinations of symbols in a table that the solver designs
MIN_SNR_DB = -60.0
MAX_SNR_DB = 120.0
MAX_DRAWS = 10_000_000
MAX_STEPS = 100_000_000  # of training: about a week
MAX_BYTES = 4 * 2**30  # of a training step, or of a search's draws
SIGNAL_KEYS = "snr_db, or with hardware its peak_current"  # for advice from code that sees only flat channels
