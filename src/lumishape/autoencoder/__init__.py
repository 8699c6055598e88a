"""The robust autoencoder: the only package that imports torch and Lightning."""
