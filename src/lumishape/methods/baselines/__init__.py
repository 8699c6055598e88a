"""The paper's firefly and zero-forcing designs."""
