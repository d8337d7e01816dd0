"""Place and route a component on its own, as published figures are measured."""

from collections.abc import Sequence
from typing import Any

from amaranth import ClockDomain, Module, Signal, Value
from amaranth.back.rtlil import convert
from amaranth.lib import wiring

from dabfec.boards.placement import Placement
from dabfec.boards.toolchain import Device, place_and_route, synthesise

REFERENCE_DEVICE = Device("LFE5U-85F", "BG381", 6)
# Out of any core's reach, so that the placer never stops trying.
_TARGET_MHZ = 300


def place_component(
    component: wiring.Component, *, seed: int = 1, synth_options: Sequence[str] = ()
) -> Placement:
    """Place and route ``component`` on an LFE5U-85F of speed grade 6.

    A register on every port and on the reset makes paths through the ports count towards fmax; the
    ``ff`` figure includes them. ``synth_options`` go to Yosys's ``synth_ecp5``.
    """
    netlist = synthesise(_with_registered_ports(component), options=synth_options)
    return place_and_route(netlist, REFERENCE_DEVICE, target_mhz=_TARGET_MHZ, seed=seed)


def _with_registered_ports(component: wiring.Component) -> str:
    m = Module()
    sync: Any = ClockDomain("sync")
    ports: Any = ClockDomain("ports", reset_less=True)
    m.domains += [sync, ports]
    m.submodules.core = component
    reset = Signal()
    m.d.comb += sync.clk.eq(ports.clk)
    m.d.ports += sync.rst.eq(reset)
    pins = [ports.clk, reset]
    for path, member, port in component.signature.flatten(component):
        inner = Value.cast(port)
        if not isinstance(inner, Signal):
            continue
        pin = Signal(inner.shape(), name="_".join(["port", *map(str, path)]))
        m.d.ports += inner.eq(pin) if member.flow == wiring.In else pin.eq(inner)
        pins.append(pin)
    return convert(m, ports=pins, emit_src=False)
