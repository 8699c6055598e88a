"""The methods that turn a problem into a design: the learned ones, our solver and the baselines."""
