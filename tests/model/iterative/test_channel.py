import numpy as np
import pytest
from weak_signals import HERTZ, SECONDS, noise, sent, tu6

from dabfec.model.iterative.channel import estimate_channel
from dabfec.model.iterative.runs import split_frame
from dabfec.model.iterative.smoothing import smooth
from dabfec.model.ofdm.modes import MODE_I

FLAT = np.full((76, 1536), np.exp(2j), dtype=np.complex64)
CHANNELS = {
    # Name: the gains, a cell's SNR in dB, and the most error as a share of the noise.
    "flat": (lambda: FLAT, 2.5, 0.015),
    "equal echo at 100 us": (lambda: FLAT * (1 + np.exp(2e-4j * np.pi * HERTZ)) / 2**0.5, 4, 0.03),
    "5 Hz off tune": (lambda: FLAT * np.exp(10j * np.pi * SECONDS)[:, None], 3, 0.02),
    "TU-6 at 10 Hz": (lambda: tu6(10, 1)[0], 5, 0.03),
    "TU-6 at 100 Hz": (lambda: tu6(100, 1)[0], 9, 0.2),
    "three transmitters at 40 Hz": (lambda: tu6(40, 1, (-90, -17, 80))[0], 6, 0.05),
}


def estimate(gains, snr_db, extra=0):
    """The estimate, and the power of its error as a share of the noise, quarter turns aside."""
    cells = (sent()[1][0] * gains + noise(gains.shape, snr_db) + extra).astype(np.complex64)
    channel = estimate_channel(cells, MODE_I)
    response = channel.response * (np.mean(np.abs(gains) ** 2) + 10 ** (-snr_db / 10)) ** 0.5
    errors = np.min([np.abs(response * 1j**turns - gains) for turns in range(4)], axis=0)
    return channel, np.mean(errors**2) * 10 ** (snr_db / 10)


@pytest.mark.parametrize("name", CHANNELS)
def test_the_channel_and_the_noise_are_found(name):
    make, snr_db, most_error = CHANNELS[name]
    channel, error = estimate(gains := make(), snr_db)
    assert error < most_error
    found_db = 10 * np.log10((1 / channel.noise - 1) / np.mean(np.abs(gains) ** 2))
    assert found_db == pytest.approx(snr_db, abs=0.4)
    assert np.mean([runs.differential for runs in split_frame(channel, MODE_I)]) < 0.1


def test_the_tracker_coasts_through_bursts_of_noise():
    bursts = noise(FLAT.shape, -6, seed=1) * np.isin(np.arange(76), [9, 40, 41])[:, None]
    channel, error = estimate(FLAT, 5, bursts)
    assert error < 0.02
    assert np.abs(channel.cells[40]).mean() < np.abs(channel.cells[39]).mean() / 3


def test_a_band_whose_carriers_wander_apart_is_detected_differentially():
    turning = np.exp(0.3j * noise(FLAT.shape, 0, seed=1).real.cumsum(axis=0))
    channel, _ = estimate(np.where(HERTZ > 384e3, turning, 1), 10)
    assert [runs.differential.mean() for runs in split_frame(channel, MODE_I)[1:]] == [0.25] * 4


def test_the_smoother_takes_its_spans_from_the_data():
    rng = np.random.default_rng(0)
    by_carrier, by_symbol = (np.exp(2j * np.pi * rng.random(s)) for s in ((1, 1536), (76, 1)))
    for field, most in ((FLAT, 0.01), (FLAT * by_carrier, 0.08), (FLAT * by_symbol, 0.03)):
        smoothed = smooth((field + noise(field.shape, 0)).astype(np.complex64))
        assert np.mean(np.abs(smoothed.field - field) ** 2) < most
        assert smoothed.noise == pytest.approx(1, rel=0.25)
    assert np.mean(np.abs(smooth(noise(FLAT.shape, 0)).field) ** 2) < 1e-3
