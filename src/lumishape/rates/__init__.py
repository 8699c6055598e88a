"""Exact mutual information and its gradients."""
