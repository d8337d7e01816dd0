"""Portable Amaranth cores. No pins, no PLLs."""
