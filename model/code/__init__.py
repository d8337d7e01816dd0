"""The convolutional code, its protection profiles and its decoders."""
