"""One network that designs for any channel."""
