"""What a site will see, before anything is carried there. Begin at make_plan in plan.py."""

from receiver.geometry import read_tide
from receiver.planning.outline import read_outline
from receiver.planning.plan import Plan, make_plan
from receiver.planning.schedule import PlannedEvent
from receiver.planning.settings import PlanSettings
from receiver.planning.survey import Verdict

__all__ = ["Plan", "PlanSettings", "PlannedEvent", "Verdict", "make_plan", "read_outline", "read_tide"]
