"""TI's cascade, with a capture written from TI's description of it."""

import copy
import json
import os
import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import csradar as cr
from csradar.cli import main
from recordings import detect, studio
from sensors import MMWCAS, place, record

pytestmark = pytest.mark.filterwarnings("ignore:the directions of x and z are not confirmed")

DEVICES = ("master", "slave1", "slave2", "slave3")
ORDER = list(range(11, -1, -1))  # as TI's script sends
LOOPS, SAMPLES = 8, 64


def settings(order=ORDER, devices=range(4), loops=LOOPS, **profile):
    """As mmWave Studio exports them: every device has every chirp, and sends in its own."""
    (model,) = studio()["mmWaveDevices"]
    model["rawDataCaptureConfig"] = {"rlDevDataFmtCfg_t": {"iqSwapSel": 0, "chInterleave": 0}}
    sweep = {"freqSlopeConst_MHz_usec": 25, **profile}
    model["rfConfig"]["rlProfiles"][0]["rlProfileCfg_t"] |= sweep
    model["rfConfig"]["rlFrameCfg_t"] |= {"chirpEndIdx": len(order) - 1, "numLoops": loops}
    model["rfConfig"]["rlFrameCfg_t"]["numFrames"] = 0
    entries = [copy.deepcopy(model) | {"mmWaveDeviceId": device} for device in devices]
    for entry in entries:
        masks = [(tx // 3 == entry["mmWaveDeviceId"]) << tx % 3 for tx in order]
        entry["rfConfig"]["rlChirps"] = [
            {"rlChirpCfg_t": {"chirpStartIdx": i, "chirpEndIdx": i, "txEnable": hex(mask)}}
            for i, mask in enumerate(masks)
        ]
    return {"mmWaveDevices": entries}


def save(frames, content, number=0, devices=range(4)):
    """`frames` is (frames, loops, chirps, receivers, samples). The files end in unused space."""
    os.makedirs("run", exist_ok=True)
    Path("run/run.mmwave.json").write_text(json.dumps(content))
    for device, own in zip(devices, np.split(frames, len(devices), axis=3), strict=True):
        data = np.round(own.swapaxes(3, 4)).astype(complex, order="C").view(float).astype("<i2")
        name = f"run/{DEVICES[device]}_{number:04d}"
        Path(f"{name}_data.bin").write_bytes(data.tobytes() + bytes(data[0].nbytes))
        Path(f"{name}_idx.bin").write_bytes(struct.pack("<4IQ", 7, 1, 0, len(frames), data.nbytes))


def seen(spot, speed, order=ORDER, loops=LOOPS, size=3):
    weights = np.tile(np.eye(12)[order], (loops, 1))
    times, sweep = 50e-6 * np.arange(len(weights)), (77.15e9, 25e12, 2e6, SAMPLES)
    chirps = record(MMWCAS, sweep, times, weights, [(spot, speed, size)])
    return 20 * chirps.reshape(loops, len(order), 16, SAMPLES)


def random_frames(count, turns=12, receivers=16):
    size = (count, LOOPS, turns, receivers, 2 * SAMPLES)
    return np.random.default_rng(count).integers(-999, 999, size).astype(float).view(complex)


def calibration(chirp, spectra=True):
    """TI's method, on a chirp of (transmitters 1 to 12, receivers, samples)."""
    fft = np.fft.fft(chirp * np.hanning(SAMPLES + 2)[1:-1], 5 * SAMPLES)
    bins = np.abs(fft).argmax(axis=-1)
    result = {
        "RangeMat": bins + 1,
        "PeakValMat": np.take_along_axis(fft, bins[..., None], -1)[..., 0],
    }
    params = {"Slope_MHzperus": 25, "Sampling_Rate_sps": 2e6}
    content = {"calibResult": result | ({"Rx_fft": fft.T} if spectra else {}), "params": params}
    scipy.io.savemat("cal.mat", content)


def test_a_folder_in_several_parts(put):
    first, second = random_frames(2), random_frames(1)
    save(first, settings())
    save(second, settings(), number=1)
    expected = np.concatenate([first, second]).reshape(3, LOOPS, 192, SAMPLES)
    np.testing.assert_array_equal(cr.load("run"), expected)
    os.remove("run/run.mmwave.json")
    sizes = {"chirps": LOOPS, "samples": SAMPLES, "receivers": 16, "transmitters": 12}
    np.testing.assert_array_equal(cr.load("run", **sizes), expected)
    with pytest.raises(ValueError, match=r"cascade's capture.*--config"):
        cr.load("run")


def test_two_devices_and_some_transmitters(put):
    frames, order = random_frames(1, 3, 8), [9, 0, 11]
    save(frames, settings(order, (0, 3)), devices=(0, 3))
    with pytest.warns(cr.DataWarning, match="directions of x and z"):
        config = cr.read_config("run", "MMWCAS-RF-EVM")
    np.testing.assert_array_equal(cr.load("run", config=config).ravel(), frames.ravel())
    places = [
        (x + r, z) for x, z in ((8, 0), (11, 6), (0, 0)) for r in (11, 12, 13, 14, 0, 1, 2, 3)
    ]
    scale = config.radar.carrier_frequency / 76.8e9
    np.testing.assert_allclose(config.radar.antennas, scale * np.array(places))
    assert config.radar.chirp_interval == pytest.approx(150e-6)


@pytest.mark.parametrize("spectra", [True, False])
def test_a_calibration_gives_the_gains_and_delays_in_the_order_sent(put, spectra):
    rng = np.random.default_rng(0)
    gains = rng.uniform(0.8, 1.2, (12, 16, 1)) * np.exp(2j * np.pi * rng.random((12, 16, 1)))
    bins = rng.uniform(-0.5, 0.5, (12, 16, 1))
    errors = gains * np.exp(2j * np.pi * bins * (np.arange(SAMPLES) - 31.5) / SAMPLES)
    calibration(errors * np.exp(2j * np.pi * 26.3 * np.arange(SAMPLES) / SAMPLES), spectra)
    save((seen(place(8, 25, 6), 0.7) * errors[ORDER])[None], settings())
    radar = cr.read_config("run", "mmwcas", calibration="cal.mat").radar
    ratios = np.array(radar.antenna_gains) / gains[ORDER].ravel()
    np.testing.assert_allclose(ratios / ratios.mean(), 1, atol=0.01)
    found = np.array(radar.antenna_delays) * 25e12 * SAMPLES / 2e6
    expected = (bins - bins.mean())[ORDER].ravel()
    np.testing.assert_allclose(found, expected, atol=0.005 if spectra else 0.11)
    if spectra:
        target = detect("run --board mmwcas --calibration cal.mat")["frames"][0]["targets"][0]
        # The positions are from the array's corner, and the bearing is from its middle.
        np.testing.assert_allclose([target[f"{a}_m"] for a in "xyz"], place(8, 25, 6), atol=0.1)
        assert target["velocity_mps"] == pytest.approx(0.7, abs=0.02)


def test_a_measured_calibration_lines_up_its_own_reflector(put, data_dir):
    path = data_dir / "cascade" / "calibration.mat"
    sweep = {"freqSlopeConst_MHz_usec": 78.986, "numAdcSamples": 256, "digOutSampleRate": 8000}
    config = cr.read_config(put("a.json", json.dumps(settings(**sweep))), calibration=path)
    stored = scipy.io.loadmat(path, simplify_cells=True)["calibResult"]
    chirps = np.fft.ifft(stored["Rx_fft"].T[ORDER])[..., :256].reshape(192, 256)
    delays = np.array(config.radar.antenna_delays)[:, None]
    chirps *= np.exp(-2j * np.pi * 78.986e12 * delays * (np.arange(256) - 127.5) / 8e6)
    spectra = np.fft.fft(chirps / np.array(config.radar.antenna_gains)[:, None], 5120)[:, 1650:1740]
    peaks = np.abs(spectra).argmax(axis=1)
    # TI's own search found another echo on four antennas.
    assert np.ptp(stored["RangeMat"]) == 46
    assert np.ptp(peaks) <= 1
    values = spectra[:, peaks[0]]
    np.testing.assert_allclose(values / values.mean(), 1, atol=0.02)


def test_a_folder_is_restored_with_no_advice_on_its_axes(put, capsys):
    frames = np.round(seen(place(8, 25), 0.7))[None]
    save(frames, settings())
    assert main(["restore", "run", "a.npy", "--filled"]) == 0
    np.testing.assert_array_equal(np.load("a.npy").ravel(), frames.ravel())
    assert capsys.readouterr().err == ""


def test_folders_that_are_not_whole(put):
    save(random_frames(2), settings())
    with pytest.warns(cr.DataWarning, match="lists 2 frames in.*configuration is its own"):
        cr.load("run", chirps=LOOPS // 2)
    os.truncate("run/slave1_0000_data.bin", 100_000)
    os.remove("run/slave2_0000_idx.bin")
    with pytest.warns(cr.DataWarning) as caught:
        assert len(cr.load("run")) == 1
    for found, text in zip(caught, ("1 of the 2", "no index", "from 1 to 3"), strict=True):
        assert text in str(found.message)
    os.remove("run/slave3_0000_data.bin")
    with pytest.raises(ValueError, match=r"master, slave1, slave2, and.*4 devices"):
        cr.load("run")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run/master_0000_data.bin --config run", "pass its folder"),
        ("run run", "that folder alone"),
        ("run --board awr1843", "pass mmwcas"),
        ("run --config one.json --board mmwcas", "one device"),
        ("run --config one.json --calibration cal.mat", "for a cascade"),
        ("run --calibration one.json", "cascade_MIMO_antennaCalib"),
        ("run --calibration cal.mat", r"RangeMat of shape (3, 4)"),
        ("run --config unlike.json", "differ in their frames"),
        ("run --lanes 4", "leave out --lanes"),
        ("run --csv run/slave1_0000_idx.bin", "would overwrite"),
    ],
)
def test_refusals(put, capsys, arguments, message):
    save(random_frames(1), settings())
    put("one.json", json.dumps(studio()))
    unlike = settings()
    unlike["mmWaveDevices"][2]["rfConfig"]["rlFrameCfg_t"]["numLoops"] = 3
    put("unlike.json", json.dumps(unlike))
    scipy.io.savemat("cal.mat", {"calibResult": {"RangeMat": np.ones((3, 4))}})
    assert main(["detect", *arguments.split()]) == 1
    assert message in capsys.readouterr().err
