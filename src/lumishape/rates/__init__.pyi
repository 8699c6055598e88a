from ._api import check_symbols, gains_of, informed_rates, user_rates
from ._batch import batch_rates, require_bounded
from ._bitwise import bitwise_rate
from ._compile import Cube, IndexMatrix, Indices, Matrix, Vector, compile_seconds, compiled, helper, routine
from ._conditional import conditional_spectra, pull_spectra
from ._fixed import add_draws, extra_noise, mixture_rate, new_spectra, squared_spread
from ._fourier import BAND, TAIL
from ._kernel import Work, mean_rate, new_work, set_gains
from ._lanes import WIDTH, load, splat, store
from ._objective import (
    Aim,
    Outcome,
    combine,
    has_corners,
    moved_multipliers,
    new_aim,
    new_outcome,
    tail_mean,
    tail_size,
)
from ._spectrum import Symbols, symbols_of
from ._terms import Terms, shared_out, stream_rates, term_gains, terms_of
from ._threads import STOP, thread_count, threaded_map

__all__ = [
    "BAND",
    "STOP",
    "TAIL",
    "WIDTH",
    "Aim",
    "Cube",
    "IndexMatrix",
    "Indices",
    "Matrix",
    "Outcome",
    "Symbols",
    "Terms",
    "Vector",
    "Work",
    "add_draws",
    "batch_rates",
    "bitwise_rate",
    "check_symbols",
    "combine",
    "compile_seconds",
    "compiled",
    "conditional_spectra",
    "extra_noise",
    "gains_of",
    "has_corners",
    "helper",
    "informed_rates",
    "load",
    "mean_rate",
    "mixture_rate",
    "moved_multipliers",
    "new_aim",
    "new_outcome",
    "new_spectra",
    "new_work",
    "pull_spectra",
    "require_bounded",
    "routine",
    "set_gains",
    "shared_out",
    "splat",
    "squared_spread",
    "store",
    "stream_rates",
    "symbols_of",
    "tail_mean",
    "tail_size",
    "term_gains",
    "terms_of",
    "thread_count",
    "threaded_map",
    "user_rates",
]
