"""`load`: an array from a file of any format."""

from collections.abc import Sequence
from typing import Any

from csradar._common import adc_codes
from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn
from csradar.io.configs import Config, in_folder, read_config
from csradar.io.formats.kinds import format_of
from csradar.io.framing import axes as axis_names
from csradar.io.framing.layout import Layout, open_recording, open_stored
from csradar.io.framing.recording import centre
from csradar.io.output import PathLike
from csradar.io.stored import Stored, as_path, masked
from csradar.io.ti import cascade


def _values(stored: Stored, wrap_int16: bool, zero: float = 0.0) -> Array:
    """All of `stored`, with a warning if it seems wrongly coded or lies around `zero`."""
    values = stored.read()
    if wrap_int16:
        return adc_codes.wrap_int16(stored.name, values)
    if kind := adc_codes.coding(values):
        warn(adc_codes.complaint(stored.name, kind), DataWarning)
    elif zero:
        warn(
            f"{stored.name} holds unsigned codes centred on {zero} (offset binary), which puts a "
            f"false return at zero range: subtract {zero} from I and Q, or pass chirps and "
            "samples to get frames without it",
            DataWarning,
        )
    return values


def _as_stored(paths: list[str], layout: Layout) -> Array:
    names = None if layout.axes is None else axis_names.parse(layout.axes)
    with open_stored(paths, layout) as stored:
        if names:
            # Text pairs two columns into I and Q without being told.
            if names[-1] == "iq" and stored.dtype.kind == "c" and len(names) > len(stored.shape):
                names = names[:-1]
            axis_names.check(stored.name, stored.shape, names)
        zero = 0.0 if format_of(paths[0]) == "wav" else centre(stored)
        values = _values(stored, bool(layout.wrap_int16), zero)
    return masked(stored, axis_names.arrange(values, names) if names else values)


def load(
    path: PathLike | Sequence[PathLike],
    variable: str | None = None,
    wrap_int16: bool = False,
    *,
    axes: str | Sequence[str] | None = None,
    decimal: str | None = None,
    sample_type: str | None = None,
    chirps: int | None = None,
    samples: int | None = None,
    receivers: int | None = None,
    transmitters: int | None = None,
    gated: bool = False,
    config: Config | None = None,
) -> Array:
    """Read samples from a NumPy, MATLAB, Octave, HDF5, SigMF, WAV, Touchstone, text or raw file.

    Parameters
    ----------
    path : str, path, or a list of them
        The format is told from the content (SigMF from the name). Nothing is unpickled. A list
        is the files of I and of Q, or the parts of a raw capture. A folder is a capture of TI's
        cascade, and its own .mmwave.json is the default `config`.
    variable : str, optional
        The array to read where there are several: ``"frame"``, ``"data.fp"`` in a MATLAB struct,
        ``"group/frame"`` in HDF5, a column of text, ``"S21"``, a WAV's ``"left"``, or a recording
        in a SigMF archive. Two names, as in ``"I,Q"``, are real and imaginary parts.
    wrap_int16 : bool
        Turn unsigned 16-bit codes (0 to 65535) into the signed samples that they stand for.
        Other data are refused.
    axes : str or sequence of str, optional
        The file's own axes, such as ``"samples,chirps,antennas"``, to have them put in the order
        frames, chirps, antennas, samples. An axis named ``"iq"`` holds real and imaginary parts,
        and one named ``"transmitters"`` is merged into the antennas.
    decimal : {".", ","}, optional
        The decimal mark of a text file, where the file leaves it in doubt.
    sample_type : str, optional
        The type of raw samples with no header, as SigMF spells it: ``"cf32"``, ``"ci16"``,
        ``"cu8"``, ``"rf32"``. An unsigned type's midpoint is subtracted.
    chirps, samples, receivers : int, optional
        Cut a run of samples, or a long record, into frames. `chirps` is of one transmitter.
    transmitters : int, optional
        So many take turns, and the file has their chirps in the order sent. They are sorted into
        virtual antennas, unless the file has `receivers` times `transmitters` antennas already.
    gated : bool
        For those four: the file holds range gates, so one axis is pulses and two are (pulses,
        gates).
    config : Config, optional
        From `read_config`: the layout, for whatever is not given.

    Returns
    -------
    ndarray
        The values as stored, unscaled, with MATLAB's axes as MATLAB shows them. Pairs of real and
        imaginary parts become complex64 where that holds them, and otherwise complex128.

        With `chirps`, `samples`, `receivers` or `config` it is (frames, chirps, antennas,
        samples), just as `csradar detect` reads them. So it is with `transmitters` alone, but
        with an axis of frames only if the file has one.

        Where the file declares that samples were lost, it is a masked array with NaN under the
        mask.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous, of another format, or holds over 2**28 values.

    Warns
    -----
    DataWarning
        If samples were lost, a column is left out, or the data look wrongly coded.
    """
    listed: Sequence[Any] = path if isinstance(path, list | tuple) and path else [path]
    paths = [as_path("path", one) for one in listed]
    folder = bool(cascade.data_files(paths[0]))
    if folder and config is None and in_folder(paths[0]):
        config = read_config(paths[0])
    layout = Layout(
        variable=variable,
        axes=axes,
        decimal=decimal,
        wrap_int16=wrap_int16,
        gated=gated or "gate" in str(axes).lower(),
        sample_type=sample_type,
        chirps=chirps,
        samples=samples,
        receivers=receivers,
        transmitters=transmitters,
        config=config,
    )
    cut = layout.given("chirps", "samples", "receivers", "config") or folder
    if not cut and transmitters is None:
        return _as_stored(paths, layout)
    with open_recording(paths, layout) as recording:
        frames = masked(recording.stored, _values(recording.stored, wrap_int16))
    return frames if cut or "frames" in recording.names else frames[0]
