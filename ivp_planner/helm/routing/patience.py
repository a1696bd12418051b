"""How long the robot has waited for the way to clear, at each place where it has had to."""

from ivp_planner.model.pose import Pose

_SAME_PLACE = 2.0  # m


class Patience:
    """Each place has its own allowance, and keeps its count if the robot comes back to it."""

    def __init__(self) -> None:
        self._waited: dict[Pose, float] = {}

    def wait(self, pose: Pose, seconds: float) -> float:
        """Count these seconds. Returns all that have been spent at this place."""
        place = next((each for each in self._waited if each.distance_to(pose) < _SAME_PLACE), pose)
        self._waited[place] = self._waited.get(place, 0.0) + seconds
        return self._waited[place]
