"""mmWave Studio's .mmwave.json."""

from typing import Any

from csradar.io.configs.config import number, unsupported, whole
from csradar.io.configs.ti import Device, Profile, cascaded
from csradar.io.configs.ti_loops import ONE_PROFILE

_PROFILE = (
    "startFreqConst_GHz",
    "idleTimeConst_usec",
    "adcStartTimeConst_usec",
    "rampEndTime_usec",
    "freqSlopeConst_MHz_usec",
    "numAdcSamples",
    "digOutSampleRate",
)
_VARIATIONS = (
    "startFreqVar_MHz",
    "freqSlopeVar_KHz_usec",
    "idleTimeVar_usec",
    "adcStartTimeVar_usec",
)
_WAVEFORMS = {
    "advancedframe": "subframes",
    "continuous": "continuous mode",
    "advancedchirp": "advanced chirps",
}


def _entries(found: Any) -> list[Any]:
    """A list, which MATLAB writes as its one entry where there is just one."""
    return [found] if isinstance(found, dict) else list(found or ())


def _check_modes(path: str, rf: Any, capture: Any) -> None:
    waveform = str(rf.get("waveformType", ""))
    for word, what in _WAVEFORMS.items():
        if word in waveform.lower():
            raise unsupported(path, f"{what} ({waveform[:40]})", ONE_PROFILE)
    if "rlFrameCfg_t" not in rf and "rlAdvFrameCfg_t" in rf:
        raise unsupported(path, "subframes (rlAdvFrameCfg_t)", ONE_PROFILE)
    scheme, shifts = str(rf.get("MIMOScheme", "")).upper(), _entries(rf.get("rlRfPhaseShiftCfgs"))
    fields = [field for entry in shifts for values in entry.values() for field in values.items()]
    if scheme.startswith("DDM") or any(number(*f) for f in fields if f[0].endswith("PhaseShift")):
        cure = "give the layout, the radar's parameters and --doppler-shifts as options"
        raise unsupported(path, "Doppler division by mmWave Studio's phase shifts", cure)
    if scheme.startswith("BPM") and not rf.get("rlBpmChirps"):
        raise KeyError("rlBpmChirps for its binary phase")
    if rf.get("rlDynChirpCfgs") or rf.get("rlDynPerChirpPhShftCfgs"):
        raise unsupported(path, "chirps that change as it runs", ONE_PROFILE)
    if (
        number("transferFmtPkt0", capture.get("rlDevDataPathCfg_t", {}).get("transferFmtPkt0", 1))
        > 1
    ):
        what = "chirp parameters or quality data among the samples"
        raise unsupported(path, what, "record ADC data only")


def read(path: str, content: Any) -> Device:
    """The file's device, or the devices of a cascade as one."""
    entries = _entries(content["mmWaveDevices"])
    if len(entries) < 2:
        return _device(path, entries[0])
    devices = {
        whole("mmWaveDeviceId", entry.get("mmWaveDeviceId", 0), 0, 3): _device(path, entry)
        for entry in entries
    }
    if len(devices) < len(entries):
        raise unsupported(path, "cascaded devices with one mmWaveDeviceId", "number them from 0")
    return cascaded(devices)


def _device(path: str, settings: Any) -> Device:
    rf, capture = settings["rfConfig"], settings.get("rawDataCaptureConfig", {})
    _check_modes(path, rf, capture)
    profiles = [entry["rlProfileCfg_t"] for entry in _entries(rf["rlProfiles"])]
    frame, words = rf["rlFrameCfg_t"], capture.get("rlDevDataFmtCfg_t", {})
    adc = rf.get("rlAdcOutCfg_t", {}).get("fmt", {})
    enabled = whole("laneEn", capture.get("rlDevLaneEnable_t", {}).get("laneEn", 0), 0, 15)
    lanes = enabled.bit_count() or None
    interleaved = whole("chInterleave", words.get("chInterleave", int(lanes != 4)), 0, 1) == 0
    # A device with a lane for each receiver may switch off both. The DCA1000 still stores four.
    if interleaved and enabled == number("rxChannelEn", rf["rlChanCfg_t"]["rxChannelEn"]):
        lanes = 4
    by_number = {
        number("profileId", profile.get("profileId", i)): Profile(*(profile[k] for k in _PROFILE))
        for i, profile in enumerate(profiles)
    }
    if len(by_number) < len(profiles):
        raise unsupported(path, "several profiles with one profileId", ONE_PROFILE)
    device = Device(
        path=path,
        profiles=by_number,
        rx_mask=rf["rlChanCfg_t"]["rxChannelEn"],
        tx_mask=rf["rlChanCfg_t"]["txChannelEn"],
        first_chirp=frame["chirpStartIdx"],
        last_chirp=frame["chirpEndIdx"],
        loops=frame["numLoops"],
        frames=frame.get("numFrames", 0),
        period=frame["framePeriodicity_msec"],
        adc_bits=adc.get("b2AdcBits", 2),
        adc_format=adc.get("b2AdcOutFmt", 1),
        q_first=whole("iqSwapSel", words.get("iqSwapSel", 0), 0, 1) == 1,
        interleaved=interleaved,
        lanes=lanes,
    )
    for entry in _entries(rf["rlChirps"]):
        chirp = entry["rlChirpCfg_t"]
        variations = [chirp.get(key, 0) for key in _VARIATIONS]
        ends, profile = (chirp["chirpStartIdx"], chirp["chirpEndIdx"]), next(iter(by_number), 0)
        device.add_chirps(*ends, chirp.get("profileId", profile), variations, chirp["txEnable"])
    for entry in _entries(rf.get("rlBpmChirps")):
        chirp = entry["rlBpmChirpCfg_t"]
        # Each transmitter has two bits, for its phase while it is off and while it is on.
        if phases := whole("constBpmVal", chirp["constBpmVal"], 0, 255):
            mask = sum((phases >> 2 * tx + 1 & 1) << tx for tx in range(4))
            device.invert(chirp["chirpStartIdx"], chirp["chirpEndIdx"], mask)
    return device
