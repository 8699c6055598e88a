"""What learned methods share: training, checkpoints, data and differentiable rates."""
