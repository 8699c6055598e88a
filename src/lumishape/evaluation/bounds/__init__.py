"""What no design can beat."""
