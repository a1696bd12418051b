"""The helm. These names are what a behaviour of your own needs; see docs/helm.md."""

from ivp_planner.helm.behaviour import Behaviour
from ivp_planner.helm.routing.zones import Zone
from ivp_planner.helm.situation import Situation
from ivp_planner.helm.votes import Limit, Vote
from ivp_planner.model.contacts import Contact

__all__ = ["Behaviour", "Contact", "Limit", "Situation", "Vote", "Zone"]
