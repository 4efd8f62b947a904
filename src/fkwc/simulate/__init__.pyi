from ._accuracy import count_error as count_error
from ._accuracy import energy_distance as energy_distance
from ._accuracy import hausdorff_distance as hausdorff_distance
from ._processes import Segment as Segment
from ._processes import Simulation as Simulation
from ._processes import curves as curves
from ._scenarios import autoregressive as autoregressive
from ._scenarios import scenario as scenario
