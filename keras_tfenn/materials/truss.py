"""The paper's tensegrity cell: buckling bars and slack cables, in equilibrium."""

from itertools import product

import numpy as np

from ..algebra.kinematics import green_lagrange
from ..algebra.mandel import Array, to_mandel
from .sampling import check_positive, random_stretches

# The forces left on free nodes, as a share of the largest member force.
TOLERANCE = 1e-11
MAX_ITERATIONS = 500
CHUNK = 1024  # samples solved together, few enough for the cache


def _geometry() -> tuple[Array, Array, Array]:
    """Return the nodes, the members' incidence on them, and which are bars."""
    # One quadrant, in sixths of the side.
    bars = [[(3, 1), (1, 3)], [(1, 1), (3, 3)], [(-2, 0), (2, 0)], [(0, -2), (0, 2)]]
    cable = [(3, 1), (1, 1), (1, 3), (3, 3), (3, 1), (2, 0), (1, 1), (0, 2), (1, 3)]
    quadrant = bars + [cable[i : i + 2] for i in range(8)]
    members = {
        tuple(sorted((i * x, j * y) for x, y in ends)): ends in bars
        for ends, i, j in product(quadrant, (1, -1), (1, -1))
    }
    nodes = sorted({node for ends in members for node in ends})
    incidence = [[(node == b) - (node == a) for node in nodes] for a, b in members]
    return (
        np.array(nodes) / 6,
        np.array(incidence, float),
        np.array([*members.values()]),
    )


NODES, INCIDENCE, IS_BAR = _geometry()
FREE = INCIDENCE[:, np.abs(NODES).max(axis=1) < 0.5]
MEMBERS = INCIDENCE @ NODES
LENGTHS = np.linalg.norm(MEMBERS, axis=1)


def tensegrity(
    n: int,
    seed: int | None = 0,
    *,
    bar_stiffness: float = 10.0,
    cable_stiffness: float = 1.0,
    buckling_strain: float = 0.02,
    stretch: tuple[float, float] = (0.9, 1.1),
) -> tuple[Array, Array]:
    """Return a tensegrity's Green-Lagrange strain and second Piola stress, `(n, 3)`.

    The cell is a unit square with square symmetry: 20 nodes, 10 bars and 32 cables,
    without prestress. Its 12 boundary nodes follow the deformation. A bar is linear
    up to its buckling load, which it then keeps; a cable carries tension alone.

    Args:
        n: The number of samples.
        seed: Chooses the deformations.
        bar_stiffness, cable_stiffness: EA of the members.
        buckling_strain: That of the shortest bars; it falls as 1/L².
        stretch: The range of the principal stretches, whose axes are random.

    >>> strain, stress = tensegrity(100)
    >>> stress.shape
    (100, 3)
    """
    cell = Cell(bar_stiffness, cable_stiffness, buckling_strain)
    gradient = random_stretches(n, 2, stretch, seed)
    return to_mandel(green_lagrange(gradient)), cell.solve(gradient)[0]


class Cell:
    """The members' laws, and the equilibrium of the free nodes."""

    def __init__(
        self, bar_stiffness: float, cable_stiffness: float, buckling_strain: float
    ) -> None:
        check_positive(
            bar_stiffness=bar_stiffness,
            cable_stiffness=cable_stiffness,
            buckling_strain=buckling_strain,
        )
        self.stiffness = np.where(IS_BAR, bar_stiffness, cable_stiffness)
        # The strain below which the force stays as it is.
        self.limit = -buckling_strain * IS_BAR * (LENGTHS[IS_BAR].min() / LENGTHS) ** 2

    def solve(self, gradient: Array) -> tuple[Array, Array]:
        """Return the Mandel stress and the energy for gradients F `(n, 2, 2)`."""
        affine = MEMBERS @ gradient.mT
        members = np.concatenate(
            [
                self._relax(affine[i : i + CHUNK], i)
                for i in range(0, len(affine), CHUNK)
            ]
        )
        lengths, tension, energy = self._state(members)
        piola = (members * (tension / lengths)[..., None]).mT @ MEMBERS
        stress = np.linalg.solve(gradient, piola)
        return to_mandel((stress + stress.mT) / 2), energy

    def _state(self, members: Array) -> tuple[Array, Array, Array]:
        """Return the members' lengths and tensions, and the cell's energy."""
        lengths = np.hypot(members[..., 0], members[..., 1])
        strain = lengths / LENGTHS - 1
        elastic = np.maximum(strain, self.limit)
        tension = self.stiffness * elastic
        return lengths, tension, (tension * (strain - elastic / 2)) @ LENGTHS

    def _relax(self, members: Array, offset: int) -> Array:
        """Minimise the energy by damped Newton steps, from the affine state."""
        members, active = members.copy(), np.arange(len(members))
        # A round number could cancel the negative stiffness of a bar exactly.
        damping = np.full(len(members), self.stiffness.min() * np.pi / 2)
        couplings = np.einsum("ma,mb->abm", FREE, FREE).reshape(64, -1)
        floor = 8 * np.finfo(float).eps * self.stiffness.max()
        for _ in range(MAX_ITERATIONS):
            lengths, tension, energy = self._state(members[active])
            axes = members[active] / lengths[..., None]
            forces = FREE.T @ (axes * tension[..., None])
            residual = np.linalg.norm(forces, axis=(1, 2))
            unsolved = ~(residual <= TOLERANCE * np.abs(tension).max(axis=1) + floor)
            if not unsolved.any():
                return members
            active, lengths, tension, energy, axes, forces = (
                array[unsolved]
                for array in (active, lengths, tension, energy, axes, forces)
            )
            across = (tension / lengths)[..., None, None]
            along = (lengths / LENGTHS - 1 > self.limit) * self.stiffness / LENGTHS
            outer = axes[..., :, None] * axes[..., None, :]
            blocks = (along[..., None, None] - across) * outer + across * np.eye(2)
            hessian = couplings @ blocks.reshape(len(active), -1, 4)
            hessian = hessian.reshape(-1, 8, 8, 2, 2).swapaxes(2, 3).reshape(-1, 16, 16)
            hessian += damping[active, None, None] * np.eye(16)
            step = -np.linalg.solve(hessian, forces.reshape(-1, 16, 1))
            trial = members[active] + FREE @ step.reshape(-1, 8, 2)
            # The slack lets steps through whose gain is lost in round-off.
            better = self._state(trial)[2] <= energy + floor * np.sqrt(energy)
            members[active[better]] = trial[better]
            damping[active] = np.maximum(
                damping[active] * np.where(better, 0.3, 4), 1e-7 * self.stiffness.min()
            )
        raise RuntimeError(
            f"Sample {offset + active[0]} found no equilibrium in {MAX_ITERATIONS} "
            "iterations. Narrow `stretch`, or bring the stiffnesses closer together."
        )
