import json
import os
import pickle
import struct
import tarfile
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io

import csradar as cr

CUBE = np.random.default_rng(0).integers(-99, 99, (4, 3, 10)).astype(float).view(complex)


def compound(values, names=("real", "imag"), kind="<f8"):
    pairs = np.empty(values.shape, [(name, kind) for name in names])
    pairs[names[0]], pairs[names[1]] = values.real, values.imag
    return pairs


def matlab_dataset(group, name, values, kind="double"):
    values = np.atleast_2d(values).T
    dataset = group.create_dataset(
        name, data=compound(values) if values.dtype == complex else values
    )
    dataset.attrs["MATLAB_class"] = np.bytes_(kind)
    return dataset


def write_v73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        data = file.create_group("data")
        data.attrs["MATLAB_class"] = np.bytes_("struct")
        matlab_dataset(data, "fp", CUBE)
        matlab_dataset(data, "rate", 2.5e6)
        matlab_dataset(data, "note", np.full((9, 9), 65, np.uint16), "char")
        matlab_dataset(data, "none", np.zeros(2, np.uint64)).attrs["MATLAB_empty"] = 1
        matlab_dataset(file, "valid", np.array([1, 0, 1, 1], np.uint8), "logical")
        refs = [matlab_dataset(file, f"#refs#/{i}", [i + 0.5]).ref for i in range(2)]
        matlab_dataset(file, "c", np.array(refs, h5py.ref_dtype), "cell")
        file.create_dataset("runs/gain", data=np.array([refs], h5py.ref_dtype))
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_v5(path, compress=False):
    runs = np.array([(0.5,), (1.5,)], [("gain", object)])
    content = {"data": {"note": "text", "fp": CUBE, "rate": 2.5e6, "none": []}, "runs": runs}
    content |= {"valid": np.array([1, 0, 1, 1], bool), "c": np.array([0.5, 1.5], object)}
    scipy.io.savemat(path, content, do_compression=compress)


def write_hdf5(path, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("run/frame", data=CUBE, **options)
        file["run/tick"], file["run/name"], file["rate"] = np.arange(4), "text", 2.5e6


WRITERS = {
    "a.npy": lambda path: np.save(path, CUBE),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(CUBE).astype(">c16")),
    "pairs.npy": lambda path: np.save(path, compound(CUBE, ("I", "Q"), ">i2")),
    "a.npz": lambda path: np.savez(path, frame=CUBE, rate=2.5e6, note="text"),
    "packed.npz": lambda path: np.savez_compressed(path, CUBE),
    "v6.mat": write_v5,
    "v7.mat": lambda path: write_v5(path, compress=True),
    "v73.mat": write_v73,
    "a.h5": write_hdf5,
    "chunked.h5": lambda path: write_hdf5(path, chunks=(3, 2, 2), compression="gzip"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_formats_are_told_by_content(tmp_path, name):
    WRITERS[name](tmp_path / name)
    values = cr.load((tmp_path / name).rename(tmp_path / "capture (2).DAT"))
    np.testing.assert_array_equal(values, CUBE)
    assert type(values) is np.ndarray
    assert values.dtype.isnative
    assert values.flags.writeable


@pytest.mark.parametrize("name", WRITERS)
def test_truncation_is_refused(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    whole = path.read_bytes()
    for length in [0, 3, 9, 100, *range(131, len(whole), len(whole) // 12), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=name):
            cr.load(path)


@pytest.mark.parametrize("name", ["v6.mat", "v7.mat", "v73.mat"])
def test_matlab_names(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    for variable in ("data.fp", "data/fp", "fp"):
        np.testing.assert_array_equal(cr.load(path, variable), CUBE)
    assert cr.load(path, "valid").tolist() == [[True, False, True, True]]
    assert cr.load(path, "valid").dtype == bool
    assert cr.load(path, "c{2}").tolist() == cr.load(path, "runs(2).gain").tolist() == [[1.5]]
    for variable in ("data", "data.note", "data.none"):
        with pytest.raises(ValueError, match=r"no array.*'data.fp' \(4, 3, 5\)"):
            cr.load(path, variable)


@pytest.mark.parametrize("kind", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8", "c8"])
def test_matlab_classes(tmp_path, kind):
    values = np.arange(6).reshape(2, 3).astype(kind)
    scipy.io.savemat(tmp_path / "a.mat", {"x": values})
    np.testing.assert_array_equal(cr.load(tmp_path / "a.mat"), values, strict=True)


def big_endian_mat(shape=(2, 2), code=2):
    """A double array whose values are packed as bytes into their tag, as MATLAB does."""
    body = struct.pack(">8I", 6, 8, 6, 0, 5, 8, *shape) + struct.pack(">HH4s", 1, 1, b"x")
    body += struct.pack(">HH4B", 4, code, 1, 2, 3, 4)
    return b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI" + struct.pack(">II", 14, len(body)) + body


def test_matlab_narrow_storage_and_bad_type_code(tmp_path):
    path = tmp_path / "a.mat"
    path.write_bytes(big_endian_mat())
    np.testing.assert_array_equal(cr.load(path), np.array([[1.0, 3], [2, 4]]), strict=True)
    path.write_bytes(big_endian_mat(code=200))
    with pytest.raises(ValueError, match="type code 200"):
        cr.load(path)


def test_candidates_are_listed(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, first=CUBE, second=CUBE[0], rate=1.0)
    with pytest.raises(ValueError, match=r"several.*'first' \(4, 3, 5\), 'second' \(3, 5\)$"):
        cr.load(path)
    np.testing.assert_array_equal(cr.load(path, "second"), CUBE[0])
    np.savez(path, adc=np.ones(99), rotation=np.eye(3))
    with pytest.raises(ValueError, match="several"):
        cr.load(path)


@pytest.mark.parametrize("names", [("real", "imag"), ("Re", "Im"), ("I", "Q"), ("r", "i")])
def test_hdf5_compounds(tmp_path, names):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a/b"] = compound(CUBE, names, "i2")
        file["swapped"] = compound(1j * CUBE.conj(), names[::-1], "i4")
    np.testing.assert_array_equal(
        cr.load(tmp_path / "a.h5", "/a/b"), CUBE.astype("c8"), strict=True
    )
    np.testing.assert_array_equal(cr.load(tmp_path / "a.h5", "swapped"), CUBE, strict=True)


def test_hdf5_with_a_damaged_type(tmp_path):
    path = tmp_path / "a.h5"
    write_hdf5(path, chunks=(3, 2, 2), compression="gzip")
    double = struct.pack("<4BI", 52, 11, 0, 52, 1023)  # ends in the exponent's bias
    path.write_bytes(path.read_bytes().replace(double, double[:4] + b"\0\3\0\0", 1))
    with pytest.raises(ValueError, match="no array"):
        cr.load(path, "frame")


def test_measured_hdf5(data_dir):
    path = data_dir / "acconeer" / "hand-motion-no-presence.h5"
    with h5py.File(path) as file:
        pairs = file["sessions/session_0/group_0/entry_0/result/frame"][()]
    np.testing.assert_array_equal(cr.load(path), pairs["real"] + 1j * pairs["imag"])


def write_sigmf(folder, data, datatype, **fields):
    fields = {f"core:{key}": value for key, value in fields.items()}
    fields |= {"core:datatype": datatype, "core:version": "1.0.0"}
    meta = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
    (folder / "a.sigmf-meta").write_text(json.dumps(meta))
    data.tofile(folder / "a.sigmf-data")
    return folder / "a.sigmf-meta"


@pytest.mark.parametrize(
    ("datatype", "kind"), [("cf32_le", "<f4"), ("ci16_be", ">i2"), ("ci8", "i1")]
)
@pytest.mark.parametrize("channels", [1, 5])
def test_sigmf(tmp_path, datatype, kind, channels):
    write_sigmf(tmp_path, CUBE.view(float).astype(kind), datatype, num_channels=channels)
    with tarfile.open(tmp_path / "b.sigmf", "w") as archive:
        for suffix in ("meta", "data"):
            archive.add(tmp_path / f"a.sigmf-{suffix}", f"b/b.sigmf-{suffix}")
    for name in ("a.sigmf-meta", "a.sigmf-data", "b.sigmf"):
        np.testing.assert_array_equal(
            cr.load(tmp_path / name), CUBE.reshape(-1, channels).squeeze()
        )


def test_sigmf_faults(tmp_path):
    meta = write_sigmf(tmp_path, CUBE.astype("c8"), "cf32_le", sha512="0" * 128)
    with pytest.raises(ValueError, match="hash"):
        cr.load(meta)
    (tmp_path / "a.sigmf-data").rename(tmp_path / "b.sigmf-data")
    with pytest.raises(ValueError, match=r"needs a\.sigmf-data"):
        cr.load(meta)
    with pytest.raises(ValueError, match=r"needs b\.sigmf-meta"):
        cr.load(tmp_path / "b.sigmf-data")
    meta.write_text("{")
    with pytest.raises(ValueError, match="not a SigMF recording"):
        cr.load(meta)


def test_axes(tmp_path):
    path = tmp_path / "a.npy"
    np.save(path, CUBE.transpose(2, 0, 1))
    np.testing.assert_array_equal(cr.load(path, axes="samples, chirps, antennas"), CUBE)
    np.testing.assert_array_equal(cr.load(path, axes=["gate", "pulse", "rx"]), CUBE)
    for axes in ("chirps,samples", "chirps,chirps,samples", "a,b,c", "chirps,samples,iq"):
        with pytest.raises(ValueError, match="axes"):
            cr.load(path, axes=axes)
    with pytest.raises(TypeError, match="axes"):
        cr.load(path, axes=(1, 2, 0))
    np.save(path, np.array([CUBE.real, CUBE.imag], np.int16))
    np.testing.assert_array_equal(cr.load(path, axes="iq,chirps,antennas,samples"), CUBE)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return os.mkdir, (self.path,)


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.pkl"])
def test_nothing_is_unpickled(tmp_path, name):
    trap = np.array([Trap(str(tmp_path / "sprung"))])
    save = {"a.npy": np.save, "a.npz": np.savez}.get(
        name, lambda p, x: p.write_bytes(pickle.dumps(x))
    )
    save(tmp_path / name, trap)
    with pytest.raises(ValueError, match="never loaded"):
        cr.load(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def npy_header(stream, shape):
    np.lib.format.write_array_header_1_0(
        stream, {"descr": "<c16", "fortran_order": False, "shape": shape}
    )


@pytest.mark.parametrize("shape", [(10**4, 10**4), (10**6, 10**6)])
def test_promises_are_refused_before_allocating(tmp_path, shape):
    with open(tmp_path / "a.npy", "wb") as stream:
        npy_header(stream, shape)
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("x.npy", "w") as stream:
        npy_header(stream, shape)
    for name, chunks in (("a.h5", None), ("b.h5", (100, 100))):
        with h5py.File(tmp_path / name, "w") as file:
            file.create_dataset("x", shape, complex, chunks=chunks)
    (tmp_path / "a.mat").write_bytes(big_endian_mat(shape))
    tracemalloc.start()
    try:
        for path in tmp_path.iterdir():
            with pytest.raises(ValueError, match=r"promises|larger than its data|over the limit"):
                cr.load(path)
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


def test_wrong_files(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    (tmp_path / "a.npy").write_text("1 2 3")
    (tmp_path / "a.gz").write_bytes(b"\x1f\x8b\x08\0")
    for name, message in {
        "a.xlsx": "CSV",
        "a.npy": "NumPy",
        "a.gz": "unpack",
        "": "folder",
    }.items():
        with pytest.raises(ValueError, match=message):
            cr.load(tmp_path / name)
    np.save(tmp_path / "a.npy", np.zeros((0, 5)))
    with pytest.raises(ValueError, match="empty array"):
        cr.load(tmp_path / "a.npy")
    with pytest.raises(FileNotFoundError):
        cr.load(tmp_path / "none.npy")
    with pytest.raises(TypeError, match="path"):
        cr.load(CUBE)


@pytest.mark.parametrize("kind", ["c16", "c8", "u2", "i4", "f8"])
def test_unsigned_codes(tmp_path, kind):
    signed = CUBE if kind[0] == "c" else CUBE.real.copy()
    codes = (signed.view(float) % 65536).view(signed.dtype).astype(kind)
    np.save(tmp_path / "a.npy", codes)
    with pytest.warns(cr.DataWarning, match="wrap_int16"):
        np.testing.assert_array_equal(cr.load(tmp_path / "a.npy"), codes)
    np.testing.assert_array_equal(cr.load(tmp_path / "a.npy", wrap_int16=True), signed)


def test_codes_at_the_ends_and_lost_samples(tmp_path):
    np.save(tmp_path / "a.npy", [0, 32767, 32768, 65535, np.nan])
    wrapped = cr.load(tmp_path / "a.npy", wrap_int16=True)
    np.testing.assert_array_equal(wrapped, [0, 32767, -32768, -1, np.nan])


@pytest.mark.parametrize("stray", [-1, 0.5, 65536, np.inf, 3 - 1j])
def test_wrapping_other_data_is_refused(tmp_path, stray):
    np.save(tmp_path / "a.npy", [*[1, 65535] * 300, stray])
    cr.load(tmp_path / "a.npy")
    with pytest.raises(ValueError, match="wrap_int16"):
        cr.load(tmp_path / "a.npy", wrap_int16=True)


def test_offset_binary_is_told_apart(tmp_path):
    np.save(tmp_path / "a.npy", CUBE + 32768 * (1 + 1j))
    with pytest.warns(cr.DataWarning, match="offset binary"):
        cr.load(tmp_path / "a.npy")
    with pytest.raises(ValueError, match="centred on 32768"):
        cr.load(tmp_path / "a.npy", wrap_int16=True)
