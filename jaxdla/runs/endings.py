"""What is said when growth ends before it has the mass that was asked for."""

from collections.abc import Mapping

from jaxdla.model.endings import Ending
from jaxdla.model.limits import MAX_DRAWS_PER_SITE
from jaxdla.model.settings import Model

_EVENTS = {
    Ending.HEIGHT: "a site reached the height",
    Ending.SOURCE: "a site of the source froze",
    Ending.EXHAUSTED: f"no site froze in {MAX_DRAWS_PER_SITE:,} draws",
}


def cluster_ended(ending: Ending, mass: int, model: Model) -> str:
    if ending != Ending.EXHAUSTED:
        return f"Growth ended at a mass of {mass:,}, when {_EVENTS[ending]}."
    return f"Growth ended early, at a mass of {mass:,}, when {_EVENTS[ending]}, {_likely_cause(model)}."


def members_ended(tally: Mapping[Ending, int], clusters: int, model: Model) -> str:
    """`tally` has the number of members with each ending."""
    parts = [f"{tally[ending]:,} when {event}" for ending, event in _EVENTS.items() if tally.get(ending)]
    cause = f", {_likely_cause(model)}" if tally.get(Ending.EXHAUSTED) else ""
    ended = sum(tally.get(ending, 0) for ending in _EVENTS)
    return f"{ended:,} of {clusters:,} clusters ended early: {', and '.join(parts)}{cause}."


def _likely_cause(model: Model) -> str:
    causes = ["the cluster has sealed itself off from the walkers"]
    causes += ["the drift traps them or carries them away"] * (model.drift is not None)
    causes += ["the walls leave them too narrow a way"] * (model.walls is not None)
    causes += ["the source is too far away"] * (model.source is not None and model.drift is None)
    return f"so perhaps {', or '.join(causes)}"
