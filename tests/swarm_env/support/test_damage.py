import dataclasses
import io
import json
import tracemalloc
import zipfile

import numpy as np
import pytest

import baselines
import swarm_env
from swarm_env import InputError, Recording
from swarm_env.support.files import load_arrays, save_arrays, stamp

HEADER = json.dumps(stamp("weights", 1))


def npy(array=None, **claimed):
    file = io.BytesIO()
    if claimed:
        np.lib.format.write_array_header_1_0(file, {"fortran_order": False, **claimed})
    else:
        np.save(file, array)
    return file.getvalue()


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.fixture(scope="module")
def recording():
    return baselines.record("straight", "obstacles", max_cycles=2, n_agents=2)


def test_a_flipped_bit_is_refused_or_changes_nothing(tmp_path):
    save_arrays(path := tmp_path / "a.npz", stamp("weights", 1), {"a": np.arange(600.0) % 3})
    data, refused = path.read_bytes(), 0
    for at in range(len(data)):
        path.write_bytes(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :])
        try:
            arrays = load_arrays(path, "weights", 1, lambda *_: ["a"])[1]
            np.testing.assert_array_equal(arrays["a"], np.arange(600) % 3)
        except InputError:
            refused += 1
    assert refused > len(data) / 2


@pytest.mark.parametrize(
    ("name", "content", "method"),
    [
        ("a", lambda: npy(np.zeros(2**25, "u1")), zipfile.ZIP_DEFLATED),
        ("a", lambda: npy(np.zeros(2**23, "u1")), zipfile.ZIP_BZIP2),
        ("a", lambda: npy(descr="<f8", shape=(2**30,)), zipfile.ZIP_STORED),
        ("a", lambda: npy(descr="<U0", shape=(2**40,)), zipfile.ZIP_STORED),
        ("a", lambda: b"\x93NUMPY\2\0\xff\xff\xff\x7f" + bytes(2**24), zipfile.ZIP_DEFLATED),
        ("a", lambda: npy(descr="<f8", shape=()).replace(b"}", b"("), zipfile.ZIP_STORED),
        ("a", lambda: npy(np.array([1j])), zipfile.ZIP_STORED),
        ("header", lambda: npy(HEADER + " " * 2**23), zipfile.ZIP_DEFLATED),
        ("header", lambda: npy("[" * 10**5), zipfile.ZIP_DEFLATED),
        ("header", lambda: npy(HEADER.replace("1", "true")), zipfile.ZIP_STORED),
        ("header", lambda: npy(HEADER.replace("1", '1, "a": ' + "9" * 400)), zipfile.ZIP_STORED),
    ],
)
def test_a_small_file_is_refused_in_little_memory(tmp_path, name, content, method):
    with zipfile.ZipFile(path := tmp_path / "a.npz", "w", method) as archive:
        for each, data in {"header": npy(HEADER), name: content()}.items():
            archive.writestr(f"{each}.npy", data)

    def load():
        with pytest.raises(InputError, match="damaged"):
            load_arrays(path, "weights", 1)

    assert peak_of(load) < 2**21


def test_what_we_save_loads_however_well_it_compresses(tmp_path):
    save_arrays(tmp_path / "a.npz", stamp("weights", 1), {"a": np.zeros(2**25, "u1")})
    assert load_arrays(tmp_path / "a.npz", "weights", 1)[1]["a"].shape == (2**25,)


def test_a_long_recording_of_a_still_swarm_loads_and_junk_in_it_is_not_read(tmp_path):
    start = baselines.record("straight", n_agents=2, max_cycles=1)
    arrays = {k: v[[0] * 120_000] for k, v in vars(start).items() if isinstance(v, np.ndarray)}
    still = dataclasses.replace(start, **arrays | {"steps": np.arange(120_000)})
    still.save(path := tmp_path / "a.npz")
    size = sum(each.nbytes for each in arrays.values())
    assert size > 2**24 + 20 * path.stat().st_size
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("junk.npy", npy(np.zeros(2**24, "u1")))
    assert size < peak_of(lambda: Recording.load(path)) < 1.2 * size


@pytest.mark.parametrize(
    "change",
    [
        lambda r: {"positions": r.positions * 1e300},
        lambda r: {"positions": r.positions * np.nan},
        lambda r: {"positions": r.positions.astype(str)},
        lambda r: {"headings": r.headings * 1e3},
        lambda r: {"obstacle_radii": -r.obstacle_radii},
        lambda r: {"steps": np.array(3)},
        lambda r: {"seed": float("inf")},
        lambda r: {"settings": []},
        lambda r: {"settings": r.settings | {"size": None}},
        lambda r: {"settings": r.settings | {"n_agents": 10**7}},
    ],
)
def test_values_that_cannot_be_drawn_are_damage(recording, tmp_path, change):
    dataclasses.replace(recording, **change(recording)).save(tmp_path / "a.npz")
    with pytest.raises(InputError, match="damaged"):
        Recording.load(tmp_path / "a.npz")


def test_a_swarm_so_far_away_that_its_size_is_lost_is_still_drawn(recording, tmp_path):
    parts = "positions", "goals", "obstacle_positions"
    far = dataclasses.replace(recording, **{k: getattr(recording, k) + 1e20 for k in parts})
    swarm_env.render(far, tmp_path / "a.png", size=(64, 64))
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
