"""Whatever runs a simulation: Verilator, benches, the virtual board, experiments."""
