"""Runs in MFront's own Python: integrate the jobs on the standard input with MGIS."""

import json
import sys

import mgis.behaviour as mgis
import numpy as np


def integrated(name, hypothesis, gradients, stress=(), measures=(), scalars=(), wish=4):
    """Return the last of some steps of unit time at 300 K, or why it failed."""
    arguments = [sys.argv[1], name, getattr(mgis.Hypothesis, hypothesis)]
    if measures:
        options = mgis.FiniteStrainBehaviourOptions()
        options.stress_measure = getattr(
            mgis.FiniteStrainBehaviourOptionsStressMeasure, measures[0]
        )
        options.tangent_operator = getattr(
            mgis.FiniteStrainBehaviourOptionsTangentOperator, measures[1]
        )
        arguments.insert(0, options)
    behaviour = mgis.load(*arguments)
    assert [x.name for x in behaviour.mps] == ["Scalar1", "Scalar2"][: len(scalars)]
    data = mgis.BehaviourData(behaviour)
    for state in (data.s0, data.s1):
        mgis.setExternalStateVariable(state, "Temperature", 300.0)
        if scalars:
            state.material_properties[:] = scalars
    data.s0.gradients[:] = gradients[0]
    if stress:
        data.s0.thermodynamic_forces[:] = stress
    for i, gradient in enumerate(gradients[1:]):
        if i:
            mgis.update(data)
        data.s1.gradients[:], data.dt, data.rdt = gradient, 1, 1
        data.K.flat[:3] = wish, *(measures[2:] if measures else (0, 0))
        if mgis.integrate(data, behaviour) < 0:
            return {"shorter": data.rdt}
    names = [x.name for x in behaviour.isvs]
    starts = [
        mgis.getVariableOffset(behaviour.isvs, x, behaviour.hypothesis) for x in names
    ]
    parts = np.split(np.array(data.s1.internal_state_variables), starts[1:])
    return {
        "stress": data.s1.thermodynamic_forces.tolist(),
        "tangent": data.K.ravel().tolist(),
        "energies": [data.s1.stored_energy, data.s1.dissipated_energy],
        "state": {name: x.tolist() for name, x in zip(names, parts, strict=False)},
    }


if __name__ == "__main__":
    print(json.dumps([integrated(**job) for job in json.load(sys.stdin)]))
