"""Holds the baselines: the paper's firefly and zero-forcing designs, textbook schemes and DCO-OFDM."""
