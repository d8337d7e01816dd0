"""Board tops, synthesis, and both ends of the host link."""
