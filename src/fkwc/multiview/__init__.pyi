from ._comparisons import Comparisons as Comparisons
from ._comparisons import Shape as Shape
from ._comparisons import comparisons as comparisons
from ._comparisons import periods as periods
from ._comparisons import splits as splits
from ._greedy import RanksOf as RanksOf
from ._greedy import segmentations as segmentations
from ._scan import ViewRanks as ViewRanks
