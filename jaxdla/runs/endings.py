"""What is said when growth ends before it has the mass that was asked for."""

from collections.abc import Mapping

from jaxdla.model.endings import Ending
from jaxdla.model.limits import MAX_DRAWS_PER_SITE
from jaxdla.model.settings import Model


def cluster_ended(ending: Ending, mass: int, model: Model) -> str:
    return f"Growth {_ended(ending, model, f' at a mass of {mass:,},')}."


def members_ended(tally: Mapping[Ending, int], clusters: int, model: Model) -> str:
    """`tally` has the number of members with each ending."""
    parts = [f"{tally[ending]:,} {_ended(ending, model)}" for ending in Ending if ending and tally.get(ending)]
    return f"Of {clusters:,} cluster{'s' * (clusters > 1)}, {', and '.join(parts)}."


def _ended(ending: Ending, model: Model, where: str = "") -> str:
    if ending == Ending.EXHAUSTED:
        return f"ended early{where} when no site froze in {MAX_DRAWS_PER_SITE:,} draws; {_likely_cause(model)}"
    event = "a site reached the height" if ending == Ending.HEIGHT else "a site of the source froze"
    return f"ended{where} when {event}"


def _likely_cause(model: Model) -> str:
    causes = ["the cluster has sealed itself off from the walkers"]
    causes += ["the drift traps them or carries them away"] * (model.drift is not None)
    causes += ["the walls leave them too narrow a way"] * (model.walls is not None)
    causes += ["the source is too far away"] * (model.source is not None and model.drift is None)
    return f"perhaps {', or '.join(causes)}"
