from ._functional import L2 as L2
from ._functional import MFHD as MFHD
from ._functional import RPD as RPD
from ._functional import FraimanMuniz as FraimanMuniz
from ._points import halfspace as halfspace
from ._points import mahalanobis as mahalanobis
from ._points import simplicial as simplicial
from ._points import spatial as spatial
