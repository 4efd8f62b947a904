from ._covariance import plot_covariance as plot_covariance
from ._curves import plot_bands as plot_bands
from ._curves import plot_norms as plot_norms
from ._ranks import plot_ranks as plot_ranks
from ._ranks import plot_scan as plot_scan
from ._report import report as report
