from ._along import log_returns as log_returns
from ._along import smooth as smooth
from ._along import trim as trim
from ._center import center as center
from ._center import rescale as rescale
from ._gaps import fill_gaps as fill_gaps
from ._residuals import residuals as residuals
