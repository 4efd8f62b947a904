from ._online import SETTLING as SETTLING
from ._online import Forecaster as Forecaster
from ._online import fit_forecaster as fit_forecaster
