"""Exact mutual information and its gradients.

A sum of independent signals has the product of their characteristic functions (spectrum.py, dense.py). That takes
K·M terms a frequency, where the mixture has M^K. One transform gives the density on a grid of step at most 0.35σ, and
so its entropy (fourier.py). Beyond about 350σ, sparse.py lists the strong users' levels instead. A nonlinear
transmitter has no such product (densities.py). Searches and training use a coarser grid than the evaluator.

kernel.py is the informed receiver, fixed.py the fixed one, and bitwise.py the GMI. terms.py says who decodes which
stream, and combine.py turns the rates into the objective.
"""
