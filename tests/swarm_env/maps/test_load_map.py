import math
import struct
import tracemalloc
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from map_files import (
    cells_of,
    occupied,
    write_movingai,
    write_octomap,
    write_octree,
    write_pcd,
    write_ros,
)

from swarm_env import InputError
from swarm_env.maps import load_map

SIDES = st.sampled_from([0.05, 0.1, 1.0, 2.5])
ENCODINGS = "ascii", "binary", "binary_compressed"
few = settings(max_examples=25)


def grids(least=2, most=3, dtype=bool, **more):
    return arrays(dtype, array_shapes(min_dims=least, max_dims=most, max_side=7), **more)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("maps")


@given(grids(), SIDES)
def test_boxes_hold_each_occupied_cell_once(grid, side):
    found = load_map(grid, side)
    assert cells_of(found.boxes, side, grid.ndim) == occupied(grid)
    assert found.planar == (grid.ndim == 2) and found.walled
    np.testing.assert_allclose(found.extent[1, : grid.ndim], np.multiply(grid.shape, side))


def test_a_room_is_six_boxes():
    room = np.pad(np.zeros((30, 20, 10), bool), 2, constant_values=True)
    assert len(load_map(room).boxes) == 6


@few
@given(grids(2, 2, "U1", elements=st.sampled_from(".GS@OTW")))
def test_movingai_has_x_along_a_row(folder, letters):
    found = load_map(write_movingai(folder / "a.map", letters.tolist()))
    assert cells_of(found.boxes, 1, 2) == occupied(np.isin(letters, list("@OTW")).T)


@few
@given(grids(2, 2, np.uint8), st.booleans(), st.sampled_from(["pgm", "png"]), st.integers(-2, 2))
def test_ros_takes_unknown_as_occupied(folder, pixels, negate, ending, quarters):
    origin = [-1.5, 2.0, round(quarters * math.pi / 2, 4)]
    path = write_ros(folder / "a.yaml", pixels, ending, negate=int(negate), origin=origin)
    rows, columns = np.nonzero((pixels if negate else 255 - pixels) / 255 >= 0.196)
    middles = (columns + 0.5 + 1j * (len(pixels) - rows - 0.5)) * 1j**quarters + (-3 + 4j)
    expected = sorted((math.floor(each.real), math.floor(each.imag)) for each in middles)
    assert cells_of(load_map(path).boxes, 0.5, 2) == expected


@pytest.mark.parametrize(
    ("pixels", "keys"),
    [
        (np.array([[65000, 300, 52000]], np.uint16), {}),
        (np.array([[0, 100, 255]], np.uint8), {"mode": "raw"}),
        (np.array([[[255] * 4, [255, 0, 255, 255], [255, 255, 255, 0]]], np.uint8), {}),
    ],
)
def test_ros_reads_deep_raw_and_coloured_images(tmp_path, pixels, keys):
    found = load_map(write_ros(tmp_path / "a.yaml", pixels, "png", **keys))
    assert cells_of(found.boxes, 0.5, 2) == [(1, 0), (2, 0)]


def test_a_ros_map_at_an_angle_keeps_its_walls_and_rooms(tmp_path):
    pixels = np.full((40, 60), 254, np.uint8)
    pixels[:, 30] = 0
    found = load_map(write_ros(tmp_path / "a.yaml", pixels, resolution=1, origin=[0, 0, 0.5]))
    cells = set(cells_of(found.boxes, 1, 2))
    for x, is_wall in ((-2, True), (3, False), (27, False), (30.5, True), (34, False), (62, True)):
        line = (x + 1j * np.linspace(6, 34, 200)) * np.exp(0.5j)
        assert {(math.floor(p.real), math.floor(p.imag)) in cells for p in line} == {is_wall}


@few
@given(grids(3, 3), st.tuples(*[st.integers(-9, 9)] * 3), SIDES)
def test_octomap_gives_back_its_cells(folder, grid, corner, side):
    cells = occupied(grid, corner)
    assert cells_of(load_map(write_octomap(folder / "a.bt", cells, side)).boxes, side) == cells


@few
@given(grids(2, 2), st.sampled_from([1, 2, 3, 4, 9]))
def test_a_resampled_cell_is_occupied_if_any_part_is(folder, grid, halves):
    fine = np.argwhere(np.kron(grid, np.ones((2, 2))))
    expected = sorted(set(map(tuple, (fine // halves).tolist())))
    ros = write_ros(folder / "a.yaml", np.where(grid.T[::-1], 0, 254).astype(np.uint8))
    octomap = write_octomap(folder / "a.bt", occupied(grid[..., None]), 0.5)
    for path in (ros, octomap):
        assert sorted(set(cells_of(load_map(path, halves / 4).boxes, halves / 4, 2))) == expected


@few
@given(arrays(int, (9, 3), elements=st.integers(-40, 40)), st.sampled_from(ENCODINGS))
def test_a_clouds_cells_lie_on_multiples_of_the_resolution(folder, steps, encoding):
    path = write_pcd(folder / "a.pcd", [*steps * 0.025, [np.nan, 0, 0]], encoding)
    assert cells_of(load_map(path, 0.1).boxes, 0.1) == sorted(set(map(tuple, steps // 4)))


@pytest.mark.parametrize(
    "text", ["1,2,3,0.5,1,2\n", "\ufeff# walls\r\n1;2;3;0,5;1;2;\r\n\r\n", "1 2  3 5e-1 1 2"]
)
def test_lscs_world_is_centres_and_sides(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    found = load_map(tmp_path / "a.csv")
    assert found.boxes.tolist() == [[[1, 2, 3], [0.5, 1, 2]]]
    assert found.extent.tolist() == [[0.75, 1.5, 2], [1.25, 2.5, 4]]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """The file to load, the one to damage, and its bytes."""
    folder = tmp_path_factory.mktemp("samples")
    grid = np.random.default_rng(0).random((4, 4, 4)) < 0.4
    (folder / "a.csv").write_text("0,0,1,0.5,0.5,2\n1.5,0,1,0.5,3,2\n")
    paths = [
        folder / "a.csv",
        write_movingai(folder / "a.map", ["..@", "T.."]),
        write_octomap(folder / "a.bt", occupied(grid), 0.1),
        write_ros(folder / "a.yaml", grid[0] * np.uint8(254)),
        *(write_pcd(folder / f"{each}.pcd", np.argwhere(grid), each) for each in ENCODINGS),
    ]
    pairs = [*zip(paths, paths, strict=True), (folder / "a.yaml", folder / "a.pgm")]
    return [(path, part, part.read_bytes()) for path, part in pairs]


ODD = st.binary(max_size=3) | st.sampled_from([b"9" * 12, b"-", b"e99", b"nan", b"\n", b"0"])


@settings(max_examples=400)
@given(
    st.integers(0, 7), st.lists(st.tuples(st.integers(0, 999), st.integers(0, 3), ODD), max_size=3)
)
def test_a_damaged_map_loads_or_is_refused(samples, which, edits):
    path, part, whole = samples[which]
    data = bytearray(whole)
    for place, length, new in edits:
        data[place % len(whole) : place % len(whole) + length] = new
    part.write_bytes(data)
    try:
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=UserWarning):
            boxes = load_map(path, 0.5 if path.suffix == ".pcd" else None).boxes
            assert np.isfinite(boxes).all() and (boxes[:, 1] > 0).all()
    finally:
        part.write_bytes(whole)


@pytest.mark.parametrize("which", range(1, 8))
def test_a_map_that_is_cut_short_is_refused(samples, which):
    path, part, whole = samples[which]
    part.write_bytes(whole[: len(whole) * 4 // 5])
    with pytest.raises(InputError, match=part.name):
        load_map(path, 0.5)
    part.write_bytes(whole)


def cloud(points, encoding, count=1):
    return (
        f"VERSION 0.7\nFIELDS x y z more\nSIZE 4 4 4 4\nTYPE F F F F\nCOUNT 1 1 1 {count}\n"
        f"WIDTH {points}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {points}\nDATA {encoding}\n"
    ).encode()


@pytest.mark.parametrize(
    ("name", "data", "said"),
    [
        ("a.bt", [2], "32,768 × 32,768 × 32,768 cells"),
        ("a.bt", [3] * 16 + [2], "more than 16 levels"),
        ("a.map", b"type octile\nheight 99999999\nwidth 2\nmap\n..\n", "but 1 rows"),
        ("a.map", b"type octile\nheight 1\nwidth 2\nmap\n.x\n", "line 5: 'x'"),
        ("a.pgm", b"P5\n12000 12000\n255\n\0", "pixels"),
        ("a.pgm", b"P5\n99999 99999\n255\n\0", "pixels"),
        ("a.pcd", cloud(10**9, "binary"), "points that it claims"),
        (
            "a.pcd",
            cloud(10**7, "binary_compressed") + struct.pack("<III", 4, 16 * 10**7, 0),
            "claims",
        ),
        ("a.pcd", cloud(1, "binary", count=10**9), "for each point"),
        ("a.pcd", cloud(2, "ascii") + b"0 0 0 0\n1e4 1e4 1e4 0\n", "cells; the limit"),
    ],
)
def test_a_small_file_cannot_claim_much_memory(tmp_path, name, data, said):
    path = tmp_path / name
    ros = write_ros(tmp_path / "a.yaml", np.zeros((1, 1), np.uint8))
    write_octree(path, data, 0.1) if isinstance(data, list) else path.write_bytes(data)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=said):
            load_map(ros if name == "a.pgm" else path, 0.1)
        assert (
            tracemalloc.get_traced_memory()[1] < 2**27
        )  # a read reserves, but does not touch, its limit
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("source", "resolution", "said"),
    [
        ([[0.2, 0.9]], None, "true and false"),
        ([True, False], None, "2 or 3 axes"),
        ({}, None, "not this dict"),
        ([[True]], 0, "map_resolution must be"),
        ([[True]], True, "map_resolution must be"),
        ("map.pgm", None, "Give the YAML"),
        ("absent.bt", None, "no map file at"),
        (np.indices((700, 700)).sum(axis=0) % 2, None, "too ragged"),
    ],
)
def test_what_is_no_map_is_named(source, resolution, said):
    with pytest.raises(InputError, match=said):
        load_map(source, resolution)


@pytest.mark.parametrize("mode, blocked", [("trinary", [0, 2]), ("scale", [0])])
def test_what_ros_2_saves_as_unmapped_is_a_wall(tmp_path, mode, blocked):
    pixels = np.array([[0, 254, 205, 200]], np.uint8)
    path = write_ros(tmp_path / "a.yaml", pixels, mode=mode, free_thresh=0.25)
    assert [x for x, _ in cells_of(load_map(path).boxes, 0.5, 2)] == blocked


def test_what_ros_1_saves_from_another_folder_with_no_orientation_loads(tmp_path):
    (tmp_path / "a.pgm").write_bytes(b"P5\n2 1\n255\n\x00\xfe")
    keys = "image: maps/a.pgm\nresolution: 1\norigin: [3, 4, -nan]\nnegate: 0\n"
    (tmp_path / "a.yaml").write_text(keys + "occupied_thresh: 0.65\nfree_thresh: 0.196\n")
    with pytest.warns(UserWarning, match="so .*a.pgm is read"):
        assert cells_of(load_map(tmp_path / "a.yaml").boxes, 1, 2) == [(3, 4)]


def test_a_ros_map_takes_a_few_bytes_for_each_pixel(tmp_path):
    path = write_ros(tmp_path / "a.yaml", np.pad(np.full((2998, 2998), 254, np.uint8), 1), "png")
    tracemalloc.start()
    assert len(load_map(path).boxes) == 4
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * 3000**2


@pytest.mark.parametrize("encoding", ["ascii", "binary"])
@pytest.mark.parametrize(
    "header",
    [
        "VERSION 0.7\nFIELDS Intensity_(dB) x y z a/b\nSIZE 4 4 4 4 4\nTYPE U F F F F\nWIDTH 2",
        "VERSION .7\nFIELDS _ x y z _\nSIZE 4 4 4 4 4\nTYPE F F F F F\nWIDTH 1\nHEIGHT 2",
        "# .PCD v.5\nVERSION .5\nFIELDS größe X Y Z größe\nPOINTS 2",
        "COLUMNS rgb x y z imX\nPOINTS 2",
    ],
)
def test_a_cloud_of_any_version_may_have_any_other_fields(tmp_path, header, encoding):
    rows = np.array([[9.5, 1, 2, 3, 9], [9.5, 4, 2, 1, 9]], "f4")
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows).encode()
    body = text if encoding == "ascii" else rows.tobytes()
    (tmp_path / "a.pcd").write_bytes(f"{header}\nDATA {encoding}\n".encode() + body)
    assert cells_of(load_map(tmp_path / "a.pcd", 1).boxes, 1, 3) == [(1, 2, 3), (4, 2, 1)]
