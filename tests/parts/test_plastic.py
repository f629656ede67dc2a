"""The return map, beside closed forms, MFront and the generated code."""

import os
import subprocess
from functools import cache

import numpy as np
import pytest
from keras import ops
from numpy.testing import assert_allclose

import keras_tfenn as tfenn
from keras_tfenn import experiments
from keras_tfenn import parts as p
from tests.export import hosts
from tests.parts import laws
from tests.parts.laws import chaboche, cycles, steel
from tests.support import covered, derivatives, installed, normal, once, relative, slow


@cache
def material(name):
    surface = laws.Barlat() if name == "barlat" else None
    return tfenn.Material(
        steel(surface, symmetry="orthotropic" if surface else "isotropic")
    )


def test_cycles_of_strain_and_of_stress_follow_the_closed_form():
    model, stress = steel(exact=True), cycles([420, -300] * 50, 3)
    strain = cycles([0.01, -0.02, 0.03], 5)
    found = tfenn.drive(model, {"11": strain})[1]
    assert_allclose(found[:, 0], chaboche(strain, "strain"), 1e-10)
    test = experiments.uniaxial(nominal_stress=stress, control="stress")
    true = chaboche(stress, "stress")
    assert_allclose(tfenn.simulate(model, test), true, 1e-9)
    assert true[-1] > true[5] + 0.05  # it ratchets


@pytest.mark.parametrize(
    "name", ["mises", pytest.param("barlat", marks=[slow, covered])]
)
def test_steps_of_a_hundred_yield_strains_converge_from_any_state(name):
    law, strain = material(name), np.zeros((256, 6))
    state, surface = law.initial_state(256), law._model.parts.surface
    for seed, size in enumerate([100, 100, 0.3, 3, 100]):
        step = normal(256, 6, seed=seed)
        step[:3] = np.eye(6)[0], [1, 1, 1, 0, 0, 0], np.eye(6)[5]
        step *= size * laws.YIELD / laws.YOUNG / np.linalg.norm(step, axis=1)[:, None]
        strain, old = strain + step, state
        stress, tangent, state = law.update(strain, old)
        total, back = state[:, 14], state[:, 15:].reshape(-1, 3, 6).sum(axis=1)
        radius = laws.YIELD - laws.SATURATION * np.expm1(-laws.SPEED * total)
        flows = total > old[:, 14]
        share = (
            np.asarray(surface.equivalent((stress - back)[flows]))[:, 0] / radius[flows]
        )
        assert np.isfinite(tangent).all() and flows.sum() > 50
        assert_allclose(share, 1, 1e-9)
        assert np.all(state[:, 7] >= old[:, 7])


@once
def test_a_failure_is_said_and_cuts_the_solvers_step(tmp_path):
    softening = p.Voce(p.Parameter(-300, bounds=(None, 0)), 50)
    tree = p.Plastic(p.Hooke(2e5, 0.3), p.Mises(), [softening], yield_stress=200)
    model = tfenn.models.composed(tree, "isotropic", 3, measure="small")
    law, strain = tfenn.Material(model), np.outer([0.004, 0.5], np.eye(6)[5])
    with pytest.warns(UserWarning, match="at point 1.*did not converge"):
        stress = law.update(strain, law.initial_state(2))[0]
    assert np.isfinite(stress[0]).all() and np.isnan(stress[1]).all()
    call = hosts.umat(model, tmp_path)
    found = call(np.outer([0.004, 0.5], np.eye(6)[3]), law.initial_state(2))
    assert found.pnewdt[0] > 1 > found.pnewdt[1] and "UNSYMM" not in call.deck


@pytest.mark.parametrize(
    "name", ["mises", pytest.param("barlat", marks=[slow, covered])]
)
def test_generated_code_keeps_the_loop(name, tmp_path):
    law = material(name)
    first = normal(6, 6) * np.array([0, 1e-4, 1e-3, 1e-2, 0.1, 0.1])[:, None]
    state, second = (
        law.update(first, law.initial_state(6))[2],
        first[[0, 1, 2, 4, 5, 3]],
    )
    stress, tangent, new = law.update(second, state)
    found = hosts.library(law._model, tmp_path)(second, state)
    for ours, true in [
        (found.stress, stress),
        (found.tangent, tangent),
        (found.state, new),
    ]:
        assert relative(ours, true) < 1e-9
    assert_allclose(found.energies, new[:, 6:8], 1e-9, 1e-12)
    call = hosts.umat(law._model, tmp_path)
    strains = [tfenn.convert(x, "mandel", "abaqus", "strain") for x in (first, second)]
    begun = call(strains[0], law.initial_state(6))
    found = call(
        strains[1] - strains[0], begun.state, stran=strains[0], stress=begun.stress
    )
    assert (
        relative(found.stress, tfenn.convert(stress, "mandel", "abaqus", "stress"))
        < 1e-9
    )
    assert "UNSYMM" in call.deck and (tmp_path / "umat.f").stat().st_size < 250_000
    assert "\n15, EQUIVALENT_PLASTIC_STRAIN, SDV15\n16, BACK_STRESS_1_11," in call.deck
    if name == "mises":  # lanes whose loops end apart, and a block that is not full
        explicit = hosts.vumat(law._model, tmp_path)
        begun = explicit(hosts.stored(first, hosts.EXPLICIT))
        found = explicit(hosts.stored(second - first, hosts.EXPLICIT), begun.state)
        assert relative(found.stress, hosts.stored(stress, hosts.EXPLICIT)) < 1e-9


BEHAVIOUR = """@DSL Implicit;
@Behaviour Steel;
@Epsilon 1e-14;
@Theta 1;
@Brick StandardElastoViscoPlasticity {{
  stress_potential: Hooke {{young_modulus: {0.YOUNG}, poisson_ratio: 0.3}},
  inelastic_flow: Plastic {{
    criterion: Mises,
    isotropic_hardening: Voce {{R0: {0.YIELD}, Rinf: {1}, b: {0.SPEED}}},
    {2}
  }}
}};
"""


@once
@slow
def test_mfront_agrees_on_a_path_that_turns(tmp_path):
    home = installed("TFELHOME", "bin/mtest").parents[1]
    rule = 'kinematic_hardening: "Armstrong-Frederick" {{C: {}, D: {}}}'
    backs = ",".join(map(rule.format, laws.MODULUS, laws.RECALL))
    text = BEHAVIOUR.format(laws, laws.YIELD + laws.SATURATION, backs)
    (tmp_path / "steel.mfront").write_text(text)
    corners = {
        "XX": [0, 8, 8, -6, -6, 3],
        "XY": [0, 0, 9, 9, -7, 0],
        "YZ": [0, 1, -3, 5, 0, 4],
    }
    lines = [
        "@Behaviour<generic> 'src/libBehaviour.so' 'Steel';",
        "@OutputFilePrecision 15;",
    ]
    lines += [
        "@StrainEpsilon 1e-14;",
        "@StressEpsilon 1e-8;",
        "@MaximumNumberOfSubSteps 1;",
    ]
    lines += ["@ExternalStateVariable 'Temperature' 293;", "@Times {0, 5 in 200};"]
    for name, values in corners.items():
        pairs = ", ".join(f"{t}: {x / 1000}" for t, x in enumerate(values))
        lines += [f"@ImposedStrain 'E{name}' {{{pairs}}};"]
    (tmp_path / "path.mtest").write_text("\n".join(lines))
    env = os.environ | {"PATH": f"{os.environ['PATH']}:{home}/bin"}
    for command in (
        "mfront --obuild --interface=generic steel.mfront",
        "mtest path.mtest",
    ):
        done = subprocess.run(
            command.split(), cwd=tmp_path, env=env, capture_output=True
        )
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    # Its shears are Mandel's, in the order 12, 13, 23.
    strain, stress = (
        x[1:, [0, 1, 2, 5, 4, 3]]
        for x in np.hsplit(np.loadtxt(tmp_path / "path.res")[:, 1:13], 2)
    )
    loads = {
        "11": strain[:, 0],
        "12": strain[:, 5] / 2**0.5,
        "23": strain[:, 3] / 2**0.5,
    }
    ours = tfenn.drive(material("mises"), loads)
    assert relative(ours[0], strain) < 1e-9 and relative(ours[1], stress) < 1e-9


def test_a_second_derivative_is_refused():
    strain = np.full((1, 1, 6), 0.01)
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        derivatives(steel(), strain, strain, strain)


class Frictional(p.Mises):
    def equivalent(self, stress):
        return super().equivalent(stress) + 0.2 * ops.sum(
            stress[..., :3], -1, keepdims=True
        )


@once
def test_flow_follows_a_second_surface():
    tree = p.Plastic(p.Hooke(1e3, 0.25), Frictional(), flow=p.Mises(), yield_stress=1)
    model = tfenn.models.composed(tree, "isotropic", 3, measure="small")
    strain, stress = (
        x[19::20] for x in tfenn.drive(model, {"11": cycles([0.003, -0.003], 20)})
    )
    assert_allclose(stress[:, 0], [1 / 1.2, -1 / 0.8], 1e-10)
    assert_allclose(strain[:, :3].sum(axis=1), 0.5e-3 * stress[:, 0], 1e-9)
    assert not model.symmetric_tangent
