"""The paper's alternating optimisation under zero forcing."""
