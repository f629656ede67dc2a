"""Training an energy from several starts, and taking the mean of the good ones."""

from dataclasses import replace

import numpy as np

from ..algebra.symmetry import Symmetry
from ..models.law import Law
from ..models.structure import energy_layer
from .fit import Fit
from .observations.samples import SampleMisfit
from .prior import Prior
from .stages import warm_up
from .training_run import TrainingRun

# A fit whose error is over this many times the best one's is left out of the mean.
WORSE = 1.5


# The network's weight beside that of the struts, if both fit alike. It goes as this
# power of the ratio of their errors. Below the last share, it is left out.
NETWORK, POWER, NEGLIGIBLE = 0.5, 4, 0.05


def are_apart(run: TrainingRun) -> bool:
    """Whether the law's `members` are trained one by one. With scalars they share."""
    options = run.recipe.options
    several = options.get("members", 1) != 1 and not options.get("network_share")
    return several and run.recipe.only_finish and run.samples.scalars is None


def averaged(run: TrainingRun, first: Law, group: Symmetry) -> Law:
    """Return the mean of a trained law with one member, and of others like it."""
    recipe, layer = run.recipe, energy_layer(first)
    trained, samples, loss = run.targets(first)
    misfit = SampleMisfit(trained, samples, loss.variance)
    rng, count = np.random.default_rng(run.seed), recipe.options["members"]
    names = list(layer.first_weights(rng))
    members, errors = [], []
    for i in range(count):
        if i:
            for name, x in layer.first_weights(rng).items():
                getattr(layer, name).assign(x.astype(layer.dtype))
            fit = Fit(trained, misfit, Prior(misfit.weights.get(), recipe.prior, False))
            warm_up(fit, recipe)
            fit.descend(recipe.finish)
        errors.append(misfit.logs(misfit.weights.get(), misfit.used)["relative_error"])
        members.append([getattr(layer, name).numpy().copy() for name in names])
        run.say(f"Energy {i + 1} of {count}: relative error {errors[-1]:.2%}")
    most = WORSE * np.nanmin(errors)
    kept = [x for x, error in zip(members, errors, strict=True) if error <= most]
    law = run.build(group, members=len(kept))
    for name, parts in zip(names, zip(*kept, strict=True), strict=True):
        getattr(energy_layer(law), name).assign(np.concatenate(parts))
    if recipe.partner:
        law = _blended(run, law, group)
    law.history = first.history
    run.make_ready(law)
    return law


def _blended(run: TrainingRun, struts: Law, group: Symmetry) -> Law:
    """Train the partner, and give it a share by how well it fits."""
    run.say("Training a network, to blend with the struts.")
    partner = replace(run, recipe=run.recipe.partner, callbacks=())
    network = partner.build(group)
    partner.fit(network, True)
    strain, stress = run.samples.strain, run.samples.stress
    ours, theirs = (
        np.linalg.norm(x.predict(strain, 1024, verbose=0) - stress)
        for x in (struts, network)
    )
    share = NETWORK / (NETWORK + (theirs / ours) ** POWER)
    if not share >= NEGLIGIBLE:
        return struts
    run.say(f"The network has a share of {share:.0%}.")
    members = energy_layer(struts).members
    law = run.build(group, members=members, network_share=float(share))
    energy_layer(law).struts.set_weights(energy_layer(struts).get_weights())
    energy_layer(law).network.set_weights(energy_layer(network).get_weights())
    return law
