"""What nextpnr reports about one run."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from dabfec.model.errors import ToolError

_RESOURCES = {"lut4": "TRELLIS_COMB", "ff": "TRELLIS_FF", "ebr": "DP16KD", "dsp": "MULT18X18D"}


class PathStep(NamedTuple):
    """A net on the critical path, with the delay of the logic that drives it and of its route."""

    net: str
    logic_ns: float
    routing_ns: float


@dataclass(frozen=True)
class Placement:
    """Area and speed after place and route. ``lut4`` includes carry chains and distributed RAM."""

    seed: int
    fmax_mhz: float
    used: dict[str, int]
    """By resource: lut4, ff, ebr and dsp."""
    critical_path: tuple[PathStep, ...]
    folder: Path
    """Holds nextpnr's ``tool.log`` and ``report.json``."""

    def describe_path(self) -> str:
        """The critical path as a table."""
        lines = ["total  logic  route  net (delays in ns)"]
        total = 0.0
        for net, logic, routing in self.critical_path:
            total += logic + routing
            lines.append(f"{total:5.2f}  {logic:5.2f}  {routing:5.2f}  {net}")
        return "\n".join(lines)

    def __str__(self) -> str:
        area = ", ".join(f"{count} {name.upper()}" for name, count in self.used.items())
        return f"{self.fmax_mhz:.1f} MHz, {area} (seed {self.seed})\n{self.describe_path()}"


def read_report(folder: Path, seed: int) -> Placement:
    """Read ``report.json``. Of several clocks, the slowest counts."""
    report = json.loads((folder / "report.json").read_text())
    if not report["fmax"]:
        raise ToolError("the design has no path from a register to a register, so it has no fmax")
    clock = min(report["fmax"], key=lambda name: report["fmax"][name]["achieved"])
    path = next(
        path["path"]
        for path in report["critical_paths"]
        if path["from"].endswith(clock) and path["to"].endswith(clock)
    )
    return Placement(
        seed=seed,
        fmax_mhz=round(report["fmax"][clock]["achieved"], 2),
        used={name: report["utilization"][cell]["used"] for name, cell in _RESOURCES.items()},
        critical_path=_steps(path),
        folder=folder,
    )


def _steps(segments: list[dict[str, Any]]) -> tuple[PathStep, ...]:
    steps = []
    logic = 0.0
    for segment in segments:
        if segment["type"] != "routing":
            logic += segment["delay"]
        # The links of a carry chain take no time, and would bury the rest.
        elif segment["delay"]:
            steps.append(PathStep(segment["net"], round(logic, 3), round(segment["delay"], 3)))
            logic = 0.0
    end = segments[-1]["to"]
    return (*steps, PathStep(f"setup of {end['cell']}.{end['port']}", round(logic, 3), 0.0))
