"""Write a core as Verilog, with what it takes to trust it in another design."""
