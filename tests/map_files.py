"""Writers of other people's map formats, and boxes as cells, in plain NumPy."""

import itertools

import numpy as np
from PIL import Image


def cells_of(boxes, side, axes=3):
    """Each cell that a box holds, as often as one does."""
    cells = []
    for centre, sides in np.asarray(boxes)[..., :axes] / side:
        corners = np.array([centre - sides / 2, centre + sides / 2])
        np.testing.assert_allclose(corners, corners.round(), atol=1e-6)
        cells += itertools.product(*map(range, *corners.round().astype(int)))
    return sorted(cells)


def occupied(grid, corner=0):
    return sorted(map(tuple, (np.argwhere(grid) + corner).tolist()))


def write_movingai(path, rows):
    header = f"type octile\nheight {len(rows)}\nwidth {len(rows[0])}\nmap\n"
    path.write_text(header + "".join("".join(row) + "\n" for row in rows))
    return path


def write_ros(path, pixels, ending="pgm", **keys):
    Image.fromarray(pixels).save(path.with_suffix(f".{ending}"))
    usual = {"resolution": 0.5, "origin": [0, 0, 0], "negate": 0}
    usual |= {"image": f"{path.stem}.{ending}", "occupied_thresh": 0.65, "free_thresh": 0.196}
    path.write_text("".join(f"{key}: {value}\n" for key, value in (usual | keys).items()))
    return path


def write_octree(path, numbers, side):
    count = 1 + sum(bool(number >> 2 * i & 3) for number in numbers for i in range(8))
    header = f"# Octomap OcTree binary file\nid OcTree\nsize {count}\nres {side}\ndata\n"
    path.write_bytes(header.encode() + np.array(numbers, "<u2").tobytes())
    return path


def write_octomap(path, cells, side):
    """Full cubes are pruned to one leaf, as OctoMap does."""

    def node(inside, low, size):
        number, below = 0, []
        for i in range(8):
            corner = low + np.array([i & 1, i >> 1 & 1, i >> 2]) * size // 2
            own = inside[((inside >= corner) & (inside < corner + size // 2)).all(axis=1)]
            kind = 2 if len(own) == (size // 2) ** 3 else 3 if len(own) else i % 2
            number |= kind << 2 * i
            below += node(own, corner, size // 2) if kind == 3 else []
        return [number, *below]

    return write_octree(path, node(np.reshape(cells, (-1, 3)), np.full(3, -32768), 65536), side)


def write_pcd(path, points, encoding="binary"):
    from pypcd4 import Encoding, PointCloud

    columns = [np.zeros(len(points)), *np.transpose(points)[::-1]]
    cloud = PointCloud.from_points(columns, ("intensity", "z", "y", "x"), [np.float32] * 4)
    cloud.save(path, Encoding(encoding))
    return path
