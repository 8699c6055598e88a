"""What every method receives and returns, and the channel draws that it may use."""
