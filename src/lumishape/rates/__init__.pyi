from ._api import check_symbols, informed_rates, user_rates
from ._batch import batch_rates, require_bounded
from ._bitwise import bitwise_rate
from ._called import handle_of
from ._combine import (
    Outcome,
    Weighting,
    combine,
    has_constant_slopes,
    is_nonsmooth,
    moved_multipliers,
    new_outcome,
    new_weighting,
)
from ._conditional import Signals, conditional_spectra, pull_spectra
from ._decoders import DECODERS, Decoder
from ._decoding import ACCESSES, LINEAR_ACCESS, NOMA, RSMA, Access, Decoding, access_of, checked_decoding
from ._densities import Densities, new_densities
from ._fixed import add_draws, mixture_rate, new_spectra
from ._fourier import BAND, TAIL
from ._kernel import Work, mean_rate, new_work, set_gains
from ._outage import tail_mean, worst_draws
from ._spectrum import Symbols, symbols_of
from ._tables import Receiver, add_table_draws, cells_of, rate_of_cells, table_rate, table_rates
from ._terms import Terms, shared_out, stream_rates, term_gains, terms_of, with_cancelled_stream

__all__ = [
    "ACCESSES",
    "BAND",
    "DECODERS",
    "LINEAR_ACCESS",
    "NOMA",
    "RSMA",
    "TAIL",
    "Access",
    "Decoder",
    "Decoding",
    "Densities",
    "Outcome",
    "Receiver",
    "Signals",
    "Symbols",
    "Terms",
    "Weighting",
    "Work",
    "access_of",
    "add_draws",
    "add_table_draws",
    "batch_rates",
    "bitwise_rate",
    "cells_of",
    "check_symbols",
    "checked_decoding",
    "combine",
    "conditional_spectra",
    "handle_of",
    "has_constant_slopes",
    "informed_rates",
    "is_nonsmooth",
    "mean_rate",
    "mixture_rate",
    "moved_multipliers",
    "new_densities",
    "new_outcome",
    "new_spectra",
    "new_weighting",
    "new_work",
    "pull_spectra",
    "rate_of_cells",
    "require_bounded",
    "set_gains",
    "shared_out",
    "stream_rates",
    "symbols_of",
    "table_rate",
    "table_rates",
    "tail_mean",
    "term_gains",
    "terms_of",
    "user_rates",
    "with_cancelled_stream",
    "worst_draws",
]
