"""Blocks that the Viterbi and BCJR cores share."""
