"""A quarter of a plate with a hole in FElupe, pulled along x: solving and drawing."""

import felupe as fem
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.collections import PolyCollection


def quarter(n):
    """Return the mesh of the unit square, less a circle of radius 0.3 at the origin."""
    mesh = fem.Rectangle(n=(n + 1, 2 * n + 1))
    outward, angle = mesh.points[:, :1] ** 1.5, mesh.points[:, 1] * np.pi / 2
    ray = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    edge = ray / ray.max(axis=1, keepdims=True)
    mesh.update(points=np.round(0.3 * ray * (1 - outward) + edge * outward, 14))
    return mesh


def pull(umat, mesh, moves):
    """Return each step's displacements, force, Newton iterations and stress."""
    if mesh.dim == 3:
        field = fem.Field(fem.RegionHexahedron(mesh), dim=3)
    else:
        field = fem.FieldPlaneStrain(fem.RegionQuad(mesh), dim=2)
    fields = fem.FieldContainer([field])
    body, held = fem.SolidBody(umat, fields), fem.dof.symmetry(field)
    held["end"] = end = fem.Boundary(field, fx=1.0, skip=(0, 1, 1)[: mesh.dim])
    known, unknown = fem.dof.partition(fields, held)
    steps = []
    for move in moves:
        end.update(move)
        values = fem.dof.apply(fields, held, known)
        solved = fem.newtonraphson(
            items=[body],
            dof0=known,
            dof1=unknown,
            ext0=values,
            tol=1e-8,
            maxiter=40,
            verbose=0,
        )
        force = fem.tools.force(fields, solved.fun, end)[0]
        stress = body.results.stress[0].mean(axis=2)
        steps.append((field.values.copy(), force, solved.iterations, stress))
    return [np.array(column) for column in zip(*steps, strict=True)]


def draw(mesh, fields, curves, file):
    """Draw stress fields, `{title: (displacements, stress)}`, and `{label: curve}`."""
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.3), layout="constrained")
    stresses = np.array([stress[0, 0] for _, stress in fields.values()])
    for axes, (title, (moved, stress)) in zip(panels, fields.items(), strict=False):
        corners = (mesh.points + moved)[mesh.cells[:, :4], :2]
        cells = PolyCollection(corners, array=stress[0, 0], edgecolor="face")
        cells.set_clim(stresses.min(), stresses.max())
        axes.add_collection(cells)
        axes.autoscale()
        axes.set(title=title, aspect="equal")
    figure.colorbar(cells, ax=panels[:2], label="stress $P_{11}$")
    for label, (moves, forces, style) in curves.items():
        panels[2].plot(np.append(0, moves), np.append(0, forces), style, label=label)
    panels[2].set(xlabel="displacement", ylabel="force")
    panels[2].locator_params(nbins=5)
    panels[2].legend(frameon=False)
    figure.savefig(file, dpi=100)
