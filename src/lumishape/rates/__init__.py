"""Exact mutual information and its gradients.

A sum of independent signals has the product of their characteristic functions (_spectrum.py, _dense.py). That takes
K·M terms a frequency, where the mixture has M^K. One transform gives the density on a grid of step at most 0.35σ, and
so its entropy (_fourier.py). Beyond about 350σ, _sparse.py lists the strong users' levels instead. A nonlinear
transmitter has no such product (_densities.py). Searches and training use a coarser grid than the evaluator.

_kernel.py is the informed receiver, _fixed.py the fixed one, and _bitwise.py the GMI. _terms.py says who decodes which
stream, and _combine.py turns the rates into the objective.
"""

import lazy_loader

# __init__.pyi lists what other packages may use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
