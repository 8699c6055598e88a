"""Command lines, run folders and logging: the only package that knows Hydra and W&B."""
