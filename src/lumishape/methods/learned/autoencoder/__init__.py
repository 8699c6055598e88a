"""The robust autoencoder, which learns one channel's transmitter together with its demodulators."""
