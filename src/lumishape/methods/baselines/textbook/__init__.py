"""What an engineer would try before reading the paper, with its few numbers tuned as carefully as our own designs."""
