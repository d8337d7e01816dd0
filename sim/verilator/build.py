"""Compile Verilog and the harness into a shared library, cached by content."""

import hashlib
import logging
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from filelock import FileLock

from dabfec.model.files import cache_dir
from dabfec.sim.verilator.toolchain import Toolchain, find_toolchain

_log = logging.getLogger(__name__)
_HERE = Path(__file__).parent
_RUNTIME_SOURCES = ("verilated.cpp", "verilated_threads.cpp", "verilated_vcd_c.cpp")
_VERILATE = "--cc --top-module top --prefix Vtop -Mdir . -O3 -Wno-fatal -Wno-lint -Wno-style"
# Deeper levels are mostly the insides of the ACS units, which would multiply the file's size.
_TRACE = "--trace --trace-depth 3"


def build_library(verilog: str, ports: Sequence[str], *, extra_cpp: str, trace: bool) -> Path:
    """The library for the module ``top`` in ``verilog``."""
    tools = find_toolchain()
    sources = {
        "top.v": verilog,
        "ports.h": "".join(f'PORT("{port}", {port.replace("__", "___05F")})\n' for port in ports),
        "harness.h": (_HERE / "harness.h").read_text(),
        "main.cpp": (_HERE / "harness.cpp").read_text() + extra_cpp,
    }
    options = f"{_VERILATE} {_TRACE if trace else ''} top.v".split()

    def compile_design(folder: Path) -> Path:
        _log.info("compiling the simulation; later runs reuse it")
        for name, text in sources.items():
            (folder / name).write_text(text)
        tools.verilate(options, folder)
        # One translation unit parses Verilator's headers once.
        _write_includes(folder / "all.cpp", sorted(path.name for path in folder.glob("*.cpp")))
        flags = ["-O1", "-shared", "-pthread", "-fvisibility=hidden", f"-DVM_TRACE={trace:d}"]
        tools.compile([*flags, "all.cpp", str(_runtime(tools)), "-o", "top.so"], folder)
        return folder / "top.so"

    return _cached([tools.versions, *options, *sources.values()], ".so", compile_design)


def _runtime(tools: Toolchain) -> Path:
    def compile_runtime(folder: Path) -> Path:
        _write_includes(folder / "runtime.cpp", _RUNTIME_SOURCES)
        tools.compile(["-O1", "-fvisibility=hidden", "-c", "runtime.cpp"], folder)
        return folder / "runtime.o"

    return _cached([tools.versions, *_RUNTIME_SOURCES], ".o", compile_runtime)


def _write_includes(path: Path, names: Sequence[str]) -> None:
    path.write_text("".join(f'#include "{name}"\n' for name in names))


def _cached(inputs: Sequence[str], suffix: str, make: Callable[[Path], Path]) -> Path:
    digest = hashlib.sha256("\0".join(inputs).encode()).hexdigest()[:24]
    target = cache_dir("verilator") / f"{digest}{suffix}"
    if not target.exists():
        with FileLock(target.with_suffix(".lock")):
            if not target.exists():
                with tempfile.TemporaryDirectory(dir=target.parent) as folder:
                    make(Path(folder)).replace(target)
    return target
