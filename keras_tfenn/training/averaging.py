"""Training an energy from several starts, and taking the mean of the good ones."""

from dataclasses import replace

import numpy as np

from ..algebra.symmetry import Symmetry
from ..models.law import Law
from ..models.structure import energy_layer
from .finishing import Finish
from .job import Job

# A fit whose error is over this many times the best one's is left out of the mean.
WORSE = 1.5


# The network's weight beside that of the struts, if both fit alike. It goes as this
# power of the ratio of their errors. Below the last share, it is left out.
NETWORK, POWER, NEGLIGIBLE = 0.5, 4, 0.05


def are_apart(job: Job) -> bool:
    """Whether the law's `members` are trained one by one. With scalars they share."""
    options = job.recipe.options
    several = options.get("members", 1) != 1 and not options.get("network_share")
    return several and job.recipe.only_finish and job.samples.scalars is None


def averaged(job: Job, first: Law, group: Symmetry) -> Law:
    """Return the mean of a trained law with one member, and of others like it."""
    recipe, layer = job.recipe, energy_layer(first)
    trained, samples, loss = job.targets(first)
    none = np.full(len(samples), False)
    finish = Finish(trained, samples, none, loss.variance, recipe.tether)
    rng, count = np.random.default_rng(job.seed), recipe.options["members"]
    names = list(layer.first_weights(rng))
    members, errors = [], []
    for i in range(count):
        if i:
            for name, x in layer.first_weights(rng).items():
                getattr(layer, name).assign(x.astype(layer.dtype))
            finish.restart(recipe.warm_up, recipe.finish)
        errors.append(finish.error())
        members.append([getattr(layer, name).numpy().copy() for name in names])
        job.say(f"Energy {i + 1} of {count}: relative error {errors[-1]:.2%}")
    most = WORSE * np.nanmin(errors)
    kept = [x for x, error in zip(members, errors, strict=True) if error <= most]
    law = job.build(group, members=len(kept))
    for name, parts in zip(names, zip(*kept, strict=True), strict=True):
        getattr(energy_layer(law), name).assign(np.concatenate(parts))
    if recipe.partner:
        law = _blended(job, law, group)
    law.history = first.history
    job.make_ready(law)
    return law


def _blended(job: Job, struts: Law, group: Symmetry) -> Law:
    """Train the partner, and give it a share by how well it fits."""
    job.say("Training a network, to blend with the struts.")
    partner = replace(job, recipe=job.recipe.partner, callbacks=())
    network = partner.build(group)
    partner.fit(network, True)
    strain, stress = job.samples.strain, job.samples.stress
    ours, theirs = (
        np.linalg.norm(x.predict(strain, 1024, verbose=0) - stress)
        for x in (struts, network)
    )
    share = NETWORK / (NETWORK + (theirs / ours) ** POWER)
    if not share >= NEGLIGIBLE:
        return struts
    job.say(f"The network has a share of {share:.0%}.")
    members = energy_layer(struts).members
    law = job.build(group, members=members, network_share=float(share))
    energy_layer(law).struts.set_weights(energy_layer(struts).get_weights())
    energy_layer(law).network.set_weights(energy_layer(network).get_weights())
    return law
