"""What the server that forks the tests' commands loads once, since that takes longer than most commands do."""

# ruff: noqa: F401

import cvxpy
import hydra.utils
import lightning
import matplotlib.backends.backend_agg
import matplotlib.figure
import pytest
import scipy.stats
import torch._dynamo
import wandb.apis.public

import lumishape.cli.main
import lumishape.methods.learned.autoencoder.module
from lumishape.cli.precompile import precompile

precompile()
