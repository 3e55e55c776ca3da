"""The mark on a plan whose search was stopped by Ctrl-C."""

from irs_sionna_plugin.model.plan import Plan

INTERRUPTED = "Interrupted: this is the best plan found so far."


def was_interrupted(plan: Plan) -> bool:
    """Whether Ctrl-C stopped the search for this plan."""
    return INTERRUPTED in plan.notes
