"""The multiplex: sub-channels, CIFs, the FIC and ETI."""
