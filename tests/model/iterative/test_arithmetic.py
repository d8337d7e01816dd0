import numpy as np
import pytest

from dabfec.model.code.bcjr import max_log_bcjr
from dabfec.model.iterative.arithmetic import LLR_LIMIT, SLIP_WIDTH, FixedPoint
from dabfec.model.iterative.runs import Runs
from dabfec.model.model_engine import ModelEngine


def test_quantising_rounds_and_saturates():
    nats = np.array([-1e9, -7.7, -0.13, 0, 0.12, 0.4, 3, 1e9], dtype=np.float32)
    runs = FixedPoint(ModelEngine("bcjr")).quantise(Runs(nats, np.abs(nats), nats > 0))
    assert runs.cells.tolist() == [-31, -31, -1, 0, 0, 2, 12, 31]
    assert runs.limits.tolist() == [31, 31, 1, 1, 1, 1, 13, 31]
    assert runs.limits.max() >> 1 == 2**SLIP_WIDTH - 1


@pytest.mark.parametrize(("width", "step"), [(3, 8), (4, 4), (5, 2), (6, 1), (8, 1)])
def test_priors_are_half_the_extrinsic_llrs(width, step):
    llrs = np.random.default_rng(width).integers(-LLR_LIMIT, LLR_LIMIT + 1, (60, 4), dtype=np.int8)
    outer = FixedPoint(ModelEngine("bcjr", soft_width=width)).decode(llrs, np.array([20, 40]))
    limit = 2 ** (width - 1) - 1
    soft = np.trunc(llrs / step + np.sign(llrs) / 2).clip(-limit, limit).astype(int)
    info, coded = max_log_bcjr(soft, [20, 40])
    np.testing.assert_array_equal(outer.priors, np.trunc((coded - soft) * step / 2).clip(-31, 31))
    np.testing.assert_array_equal(outer.bits, info < 0)
    np.testing.assert_array_equal(outer.sure, np.abs(info) * step >= 32)
