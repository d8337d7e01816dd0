"""The specification: DAB channel coding, the multiplex and OFDM in numpy."""
