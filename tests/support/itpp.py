"""IT++'s BCJR decoder as an oracle, in this project's signs."""

import ctypes
import ctypes.util
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

_REALS = np.ctypeslib.ndpointer(np.float64, flags="C")


@cache
def _decoder():
    if not shutil.which("g++") or not ctypes.util.find_library("itpp"):
        pytest.skip("needs g++ and IT++ (Debian's libitpp-dev)")
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "oracle.so"
        source = Path(__file__).with_suffix(".cpp")
        build = ["g++", "-shared", "-fPIC", source, "-o", library, "-litpp"]
        built = subprocess.run(build, capture_output=True, text=True)
        if "siso.h: No such file" in built.stderr:
            pytest.skip("needs the headers of IT++ (Debian's libitpp-dev)")
        assert built.returncode == 0, built.stderr
        decode = ctypes.CDLL(str(library)).decode
    decode.argtypes = [ctypes.c_char_p, ctypes.c_int, *[_REALS] * 4]
    decode.restype = None
    return decode


def itpp_llrs(llrs, info_prior=0.0, metric="logMAP"):
    """Full APPs of one word (steps, 4): of its information bits, and of its coded bits."""
    coded = np.array(llrs, dtype=float, order="C")
    info = np.zeros(len(coded))
    info[:-6] = info_prior
    coded_extrinsic, info_extrinsic = np.empty_like(coded), np.empty_like(info)
    _decoder()(metric.encode(), len(coded), -coded, -info, coded_extrinsic, info_extrinsic)
    return (info - info_extrinsic)[:-6], coded - coded_extrinsic
