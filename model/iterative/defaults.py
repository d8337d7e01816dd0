"""What the commands need to know before they decode anything."""

DEFAULT_ITERATIONS = 10
"""The most passes on one frame. More gain next to nothing, and a frame that settles takes fewer."""

FULL_SOFT_WIDTH = 6
"""The loop's own width. A narrower engine loses a little, and a wider one gains nothing."""
