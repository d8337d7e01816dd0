"""The OFDM layer: modes, a transmitter, and a receiver from IQ samples to cells."""
