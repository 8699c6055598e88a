"""What the server that forks the tests' commands loads once, since that takes longer than most commands do."""

import cvxpy  # noqa: F401
import hydra.utils  # noqa: F401
import lightning  # noqa: F401
import matplotlib.backends.backend_agg  # noqa: F401
import matplotlib.figure  # noqa: F401
import pytest  # noqa: F401
import scipy.stats  # noqa: F401
import torch._dynamo  # noqa: F401
import wandb.apis.public  # noqa: F401

import lumishape.experiment._job  # noqa: F401
import lumishape.learning.autoencoder._method  # noqa: F401
from lumishape.experiment._rehearsal import rehearse

rehearse()
