"""Amaranth components as Verilog."""

import hashlib
from importlib.metadata import version

from amaranth.back import rtlil, verilog
from amaranth.lib import wiring

from dabfec.model.files import atomic_output, cache_dir


def to_verilog(component: wiring.Component, name: str = "top") -> str:
    """A module with ``clk``, ``rst`` and a port for each signal, such as ``i__valid``.

    The text holds no source paths, so equal designs give equal text on every machine.
    """
    netlist = rtlil.convert(component, name=name, emit_src=False)
    digest = hashlib.sha256((version("amaranth") + netlist).encode()).hexdigest()[:24]
    cached = cache_dir("verilog") / f"{digest}.v"
    if not cached.exists():
        # The public `verilog.convert` would elaborate the component a second time.
        text = verilog._convert_rtlil_text(netlist, strip_internal_attrs=True)  # type: ignore[attr-defined]
        with atomic_output(cached) as file:
            file.write(text.encode())
    return cached.read_text()
