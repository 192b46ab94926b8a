"""The browser view: the whole page, and its panels for a SolaraViz page or a notebook of one's own."""

import warnings

from mesa_traffic.app.extra import require_extra

require_extra()
warnings.filterwarnings("ignore", r".*solara_viz\.py:\d+: ")  # Solara's remarks on Mesa 3.3's source

from mesa_traffic.app.page import TrafficApp  # noqa: E402
from mesa_traffic.app.views import DiagramView, ProfileView, Readouts, RoadView, TimeSpaceView  # noqa: E402

__all__ = ["DiagramView", "ProfileView", "Readouts", "RoadView", "TimeSpaceView", "TrafficApp"]
