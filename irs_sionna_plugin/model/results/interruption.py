"""The mark on a plan whose search was stopped by Ctrl-C."""

from irs_sionna_plugin.model.plan import INTERRUPTED, Plan


def was_interrupted(plan: Plan) -> bool:
    """Whether Ctrl-C stopped the search for this plan."""
    return bool(plan.interrupted)


def as_interrupted(plan: Plan) -> Plan:
    """The plan with that mark, and with a note that says so."""
    notes = tuple(dict.fromkeys((*plan.notes, INTERRUPTED)))
    return plan.replace(interrupted=True, notes=notes)
