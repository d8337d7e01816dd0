"""cocotb benches on the exported Verilog. They need the package's ``dev`` extra."""
