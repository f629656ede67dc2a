"""Fields that are known in closed form."""

import numpy as np

YOUNG, POISSON, WIDTH, THICKNESS = 7e4, 0.33, 10.0, 2.0


def grid(*counts, size=(30.0, WIDTH, 4.0)):
    """Return the points of a box about the origin, and its cells."""
    axes = [np.linspace(-x / 2, x / 2, n) for x, n in zip(size, counts, strict=False)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), -1).reshape(-1, len(counts))
    index = np.arange(len(points)).reshape(counts)
    corners = [(0, 0), (1, 0), (1, 1), (0, 1)]
    if len(counts) == 3:
        corners = [(*x, z) for z in (0, 1) for x in corners]
    views = [
        index[tuple(slice(i, n - 1 + i) for i, n in zip(x, counts, strict=True))]
        for x in corners
    ]
    return points, np.stack([x.ravel() for x in views], axis=1)


def bent(points, stresses=(40.0, 70.0, 100.0)):
    """Return the frames and the force of an elastic bar that is pulled and bent."""
    (x, y), k = points.T[:2], 0.1
    z = points[:, 2] if points.shape[1] == 3 else 0 * x
    u = x * (1 + k * y)
    v = -POISSON * (y + k * (y**2 - z**2) / 2) - k * x**2 / 2
    shape = np.column_stack([u, v, -POISSON * z * (1 + k * y)])[:, : points.shape[1]]
    area = WIDTH * (np.ptp(z) or THICKNESS)
    return np.multiply.outer(stresses, shape) / YOUNG, area * np.array(stresses)


def ends(force):
    return [("right", 0, force), ("left", 0, None)]


POINTS, CELLS = grid(19, 9)
FRAMES, FORCE = bent(POINTS)


def write(folder, header, row, separator=",", name="frame_{}.csv", lost=None):
    """Write the frames 8 to 10, whose names sort wrongly, and the machine's file."""
    folder.mkdir(exist_ok=True)
    for i, frame in enumerate(FRAMES):
        rows = [row(k, *POINTS[k], *frame[k]) for k in range(len(POINTS))]
        if i == 1 and lost is not None:
            rows[60:61] = [lost] if lost else []
        lines = [separator.join(f"{x:.12g}" for x in own) for own in rows]
        (folder / name.format(8 + i)).write_text("\n".join([header, *lines]))
    lines = [f"{i + 1},{x / 1e3}" for i, x in enumerate(FORCE)]
    (folder / "machine.csv").write_text("\n".join(["Time [s],Load [kN]", *lines]))
    return folder, folder / "machine.csv"


def plain(k, x, y, u, v):
    return x, y, u, v
