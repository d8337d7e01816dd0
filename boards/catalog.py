"""The boards that ``dabfec build`` knows."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from amaranth_boards import colorlight_5a75b_r7_0, ecpix5, ulx3s

from dabfec.boards.toolchain import Device
from dabfec.model.code.trellis import MAX_STEPS


class Pin(NamedTuple):
    """A resource of amaranth-boards, or one part of it."""

    resource: str
    number: int = 0
    part: str | None = None


@dataclass(frozen=True)
class Board:
    """An ECP5 platform of amaranth-boards that has a ``uart``, and what to put on it."""

    platform: Any
    decoders: tuple[str, ...]
    """The default."""
    loader_options: tuple[str, ...]
    """For openFPGALoader."""
    max_steps: int = MAX_STEPS
    """BCJR's longest word by default."""
    leds: tuple[Pin, ...] = ()
    held_high: tuple[Pin, ...] = ()

    @property
    def device(self) -> Device:
        return Device(self.platform.device, self.platform.package, int(self.platform.speed))


BOTH = ("viterbi", "bcjr")
_VITERBI = ("viterbi",)
_ULX3S: dict[str, Any] = {
    "loader_options": ("--board", "ulx3s"),
    "leds": tuple(Pin("led", number) for number in range(4)),
    # Left low, this strap lets the ESP32 restart the board.
    "held_high": (Pin("esp32", 0, "gpio0"),),
}
_ECPIX5_LEDS = tuple(Pin("rgb_led", number, colour) for number, colour in enumerate("gbrr"))

BOARDS = {
    "ulx3s-85f": Board(ulx3s.ULX3S_85F_Platform, BOTH, **_ULX3S),
    "ulx3s-45f": Board(ulx3s.ULX3S_45F_Platform, BOTH, max_steps=32768, **_ULX3S),
    "ulx3s-25f": Board(ulx3s.ULX3S_25F_Platform, _VITERBI, max_steps=2048, **_ULX3S),
    "ulx3s-12f": Board(ulx3s.ULX3S_12F_Platform, _VITERBI, max_steps=2048, **_ULX3S),
    "ecpix5-85f": Board(ecpix5.ECPIX585Platform, BOTH, ("--board", "ecpix5"), leds=_ECPIX5_LEDS),
    # Its only LED shares a pin with the UART.
    "colorlight-5a75b": Board(
        colorlight_5a75b_r7_0.Colorlight_5A75B_R70Platform,
        _VITERBI,
        ("--cable", "ft232"),
        max_steps=2048,
    ),
}
DEFAULT_BOARD = "ulx3s-85f"
