"""Pull a bar and push it back in FEniCSx, with a law from `export_mfront`.

It runs in FEniCSx's own Python, and needs MGIS but not keras_tfenn:

    tfenn export steel.keras --to mfront --name steel -o steel.c
    cc -O2 -shared -fPIC steel.c -lm -o libsteel.so
    micromamba create -n fenicsx -c conda-forge fenics-dolfinx mgis
    micromamba run -n fenicsx python fenicsx_bar.py ./libsteel.so steel

The law must be one of small strains, as `calibrate(..., measure="small")` gives.
"""

import argparse

import basix.ufl
import mgis.behaviour as mgis
import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem
from mpi4py import MPI

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("library")
parser.add_argument("behaviour")
args = parser.parse_args()

# An eighth of the bar, between three planes of symmetry. Each cell has one point.
bar = mesh.create_unit_cube(MPI.COMM_SELF, 3, 2, 2)
space = fem.functionspace(bar, ("Lagrange", 1, (3,)))
dx = ufl.dx(domain=bar, degree=1)
u, pull = fem.Function(space), fem.Constant(bar, 0.0)


def at_points(*shape):
    element = basix.ufl.quadrature_element("tetrahedron", shape, degree=1)
    return fem.Function(fem.functionspace(bar, element))


def held(axis, place, value):
    faces = mesh.locate_entities_boundary(bar, 2, lambda x: np.isclose(x[axis], place))
    own = space.sub(axis)
    return fem.dirichletbc(value, fem.locate_dofs_topological(own, 2, faces), own)


def strain_of(v):
    """In MFront's order, with the shears times √2."""
    e = ufl.sym(ufl.grad(v))
    shears = [2**0.5 * e[i, j] for i, j in [(0, 1), (0, 2), (1, 2)]]
    return ufl.as_vector([e[0, 0], e[1, 1], e[2, 2], *shears])


strain, stress, tangent = at_points(6), at_points(6), at_points(6, 6)
measured = fem.Expression(
    strain_of(u), strain.function_space.element.interpolation_points
)
test, trial = map(strain_of, (ufl.TestFunction(space), ufl.TrialFunction(space)))
correction = LinearProblem(
    ufl.dot(tangent * trial, test) * dx,
    -ufl.dot(stress, test) * dx,
    bcs=[*(held(axis, 0, 0.0) for axis in range(3)), held(0, 1, pull)],
    petsc_options={"ksp_type": "preonly", "pc_type": "lu"},
    petsc_options_prefix="bar",
)

behaviour = mgis.load(args.library, args.behaviour, mgis.Hypothesis.Tridimensional)
points = mgis.MaterialDataManager(behaviour, strain.x.array.size // 6)
for state in (points.s0, points.s1):
    mgis.setExternalStateVariable(state, "Temperature", 293.15)


def integrate(dt):
    strain.interpolate(measured)
    points.s1.gradients[:] = strain.x.array.reshape(-1, 6)
    wish = mgis.IntegrationType.IntegrationWithConsistentTangentOperator
    if mgis.integrate(points, wish, dt, 0, points.n) < 0:
        raise RuntimeError("The law asks for a shorter step.")
    stress.x.array[:] = points.s1.thermodynamic_forces.ravel()
    tangent.x.array[:] = points.K.ravel()


print("| strain | stress | iterations |\n|---|---|---|")
ends = np.interp(np.arange(16), [0, 5, 15], [0, 0.01, -0.01])
for end, change in zip(ends[1:], np.diff(ends), strict=True):
    integrate(dt=0.0)
    pull.value, iterations, size = change, 0, np.inf
    while size > 1e-12:
        if (iterations := iterations + 1) > 20:
            raise RuntimeError("Newton's method did not converge.")
        move = correction.solve().x.array
        u.x.array[:] += move
        pull.value, size = 0.0, abs(move).max()
        integrate(dt=1.0)
    mgis.update(points)
    print(f"| {end:.4f} | {stress.x.array[::6].mean():.10g} | {iterations} |")
