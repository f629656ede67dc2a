import pytest
from keras import ops

import keras_tfenn as tfenn
from keras_tfenn import parts as p
from keras_tfenn.parts.base import REGISTRY
from tests.parts.laws import Swift
from tests.support import covered, once, slow

BASES = {"Terms", "Elastic", "Surface", "Hardening", "BackStress", "Rate", "Shift"}
BACKS = [p.ArmstrongFrederick(2), p.ArmstrongFrederick(exact=True)]
WARM = p.Parameter(temperatures=3)
SHIFTS = [p.Eyring(), p.Arrhenius()]
STEEL = p.Plastic(p.Hooke(), p.Mises(), [p.Voce(WARM)], BACKS, p.Norton())
CYCLIC = p.Plastic(p.Hooke(), p.Hill(H=WARM), p.LearnedHardening(2), p.LearnedRecall(1))

# Each part of the package is in one of these trees.
CASES = {
    "steel": (p.ThermalExpansion(STEEL), "orthotropic", 3),
    "cyclic": (CYCLIC, "orthotropic", 3),
    "learned": (
        p.Plastic(p.Hooke(), p.LearnedSurface(1), rate=p.LearnedRate()),
        "orthotropic",
        3,
    ),
    "sheet": (
        p.Plastic(p.Hooke(), p.Barlat(4), rate=p.Logarithmic(), flow=p.Hosford()),
        "cubic",
        3,
    ),
    "sand": (p.Plastic(p.Granular(), p.Sand()), "isotropic", 3),
    "clay": (
        p.Plastic(p.Hooke(), p.CamClay(tension=0.5), p.Compaction()),
        "isotropic",
        3,
    ),
    "rock": (
        p.Plastic(p.Hooke(), p.MohrCoulomb(), flow=p.DruckerPrager()),
        "isotropic",
        3,
    ),
    "rubber": (p.Mullins(p.LearnedEnergy()) + p.Maxwell(2, p.WLF()), "isotropic", 3),
    "foam": (p.Damaged(p.Foam()) + p.LearnedMaxwell(1, SHIFTS), "orthotropic", 3),
    "crushed": (
        p.Crushable(p.Hooke(), p.DeshpandeFleck(), p.Densification()),
        "isotropic",
        3,
    ),
    "overlay": (p.Overlay(2, orbits=1, timed=True, dashpots=1), "cubic", 2),
    "springs": (p.Hooke() + p.LearnedEnergy("network", units=3), "hexagonal", 2),
}

# TensorFlow runs the return map in other trees, and these rules by themselves.
COVERED = {"cyclic", "learned", "sheet", "sand", "clay", "rock", "crushed"}


def test_no_part_is_left_out():
    tested = {x.saved_name for tree, *_ in CASES.values() for x in tree.walk()}
    assert {name for name in REGISTRY if ">" not in name} == tested | BASES


@pytest.mark.parametrize(
    "case",
    [
        pytest.param(x, marks=[slow] * (x != "springs") + [covered] * (x in COVERED))
        for x in CASES
    ],
)
def test_the_parts_conform(case):
    errors = tfenn.check_part(*CASES[case])
    assert errors.keys() >= {"symmetry", "dissipation", "tangent", "saving", "export"}


@once
@slow
def test_a_users_rule_conforms_on_the_other_backend_too():
    assert tfenn.check_part(Swift(), other_backend=True)["other_backend"] < 1e-12


class Faulty(p.Part):
    """It has an axis, gives out work, hides a slope, and claims a symmetric tangent."""

    symmetric_tangent = True

    def state_shapes(self):
        return {"strain": (3,)}

    def step(self, strain, old, conditions):
        stress = old["strain"] - strain + ops.stop_gradient(strain) + strain[:, :1]
        lost = ops.sum(stress * (strain - old["strain"]), axis=1, keepdims=True)
        return stress, {"strain": strain}, 0 * lost, 2 * lost


@covered
def test_each_fault_is_named():
    with pytest.raises(AssertionError, match="Faulty.. fails") as caught:
        tfenn.check_part(Faulty(), dim=2)
    for name in (
        "symmetry",
        "dissipation",
        "energy_balance",
        "tangent",
        "tangent_symmetry",
    ):
        assert f": {name} is" in str(caught.value)
    assert "saving" not in str(caught.value) and "export" not in str(caught.value)
