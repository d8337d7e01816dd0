"""Pipeline registers."""

from typing import Any

from amaranth import Module, Signal


def delayed(m: Module, value: Any, clocks: int = 1, *, name: str, reset: bool = False) -> Any:
    """``value`` as it was ``clocks`` ago. Only control needs ``reset``; data goes without."""
    for clock in range(1, clocks + 1):
        register = Signal(value.shape(), name=f"{name}_{clock}", reset_less=not reset)
        m.d.sync += register.eq(value)
        value = register
    return value
