from ._api import check_symbols, informed_rates, user_rates
from ._batch import batch_rates, require_bounded
from ._bitwise import bitwise_rate
from ._combine import Outcome, Weighting, combine, is_nonsmooth, moved_multipliers, new_outcome, new_weighting
from ._conditional import Signals, conditional_spectra, pull_spectra
from ._decoding import Decoding, access_of, checked_decoding, decoding_for
from ._fixed import add_draws, extra_noise, mixture_rate, new_spectra, squared_spread
from ._fourier import BAND, TAIL
from ._kernel import Work, mean_rate, new_work, set_gains
from ._outage import tail_mean, worst_draws
from ._spectrum import Symbols, symbols_of
from ._terms import Terms, shared_out, stream_rates, term_gains, terms_of

__all__ = [
    "BAND",
    "TAIL",
    "Decoding",
    "Outcome",
    "Signals",
    "Symbols",
    "Terms",
    "Weighting",
    "Work",
    "access_of",
    "add_draws",
    "batch_rates",
    "bitwise_rate",
    "check_symbols",
    "checked_decoding",
    "combine",
    "conditional_spectra",
    "decoding_for",
    "extra_noise",
    "informed_rates",
    "is_nonsmooth",
    "mean_rate",
    "mixture_rate",
    "moved_multipliers",
    "new_outcome",
    "new_spectra",
    "new_weighting",
    "new_work",
    "pull_spectra",
    "require_bounded",
    "set_gains",
    "shared_out",
    "squared_spread",
    "stream_rates",
    "symbols_of",
    "tail_mean",
    "term_gains",
    "terms_of",
    "user_rates",
    "worst_draws",
]
