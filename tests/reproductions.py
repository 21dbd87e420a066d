"""What a test needs to write the report of a case that has not failed."""

from fuzz.core.failure import Difference, Rate
from fuzz.standalone import flows, outcomes, running, states

NO_DIFFERENCE = Difference("outcome", "", [], [])
EVERY_TIME = Rate(20, 20, steady=True)


def experiment(reproduction, adapter_class):
    """Runs the experiment of a reproduce.py in this process, and returns its steps."""
    names = {**vars(running), **vars(outcomes), **vars(states), **vars(flows)}
    exec("\n".join(reproduction.source), names)
    return list(names["experiment"](adapter_class))
