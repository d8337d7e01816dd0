"""What the commands need to know before they decode anything."""

DEFAULT_ITERATIONS = 10
"""The most passes on one frame. More gain next to nothing, and a frame that settles takes fewer."""
