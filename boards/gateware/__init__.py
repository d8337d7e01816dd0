"""What goes into a bitstream around the decoders."""
