"""The autoencoder's parts for transmitter=nonlinear: the encoders, their race, and what the demodulators get."""
