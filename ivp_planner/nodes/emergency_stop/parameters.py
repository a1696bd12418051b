"""The emergency stop node's parameters."""

from pydantic import Field

from ivp_planner.errors import InputError
from ivp_planner.formats.hdmap.projection import Projection
from ivp_planner.formats.maps.occupancy import is_map_file
from ivp_planner.formats.text.files import user_path
from ivp_planner.model.settings import MapSettings, SensorSettings
from ivp_planner.model.validation import Number
from ivp_planner.nodes.runtime.parameters import NodeParameters


class EmergencyStopParameters(NodeParameters, SensorSettings, MapSettings):
    map_file: str = Field(default="", description="The map's path; empty waits for one on a topic.")
    robot: str = Field(default="", description="A profile, for a robot on an occupancy map.")
    use_lidar: bool = Field(default=True, description="Take obstacles from scan and points.")
    map_origin: str = Field(
        default="", description="'LAT, LON' or an MGRS square, for a Lanelet2 map in degrees."
    )
    scenario: str = Field(default="", description="A scenario's path; empty is the default one.")
    map_frame: str = Field(default="map", min_length=1, description="The map's frame.")
    planner_frequency: Number = Field(default=10.0, ge=1, le=50, description="Plans per second.")
    odom_timeout: Number = Field(
        default=0.5, ge=0.02, le=10, description="Older odometry is not planned from (s)."
    )
    contact_radius: Number = Field(default=1.0, ge=0, le=100, description="A contact's size (m).")
    contact_timeout: Number = Field(
        default=3.0, ge=0.1, le=3600, description="An unreported contact is then forgotten (s)."
    )

    @property
    def indoors(self) -> bool:
        """Whether the map may be an occupancy map."""
        return is_map_file(user_path(self.map_file)) if self.map_file else bool(self.robot)

    def origin(self) -> tuple[float, float] | str | None:
        text = self.map_origin.strip()
        if not text or text[-1].isalpha():
            return Projection.of(text).grid if text else None
        try:
            latitude, longitude = map(float, self.map_origin.replace(",", " ").split())
        except ValueError:
            raise InputError("parameter map_origin: expected 'LAT, LON' in degrees") from None
        return latitude, longitude
