"""The methods that the paper compares with. They take curves as `fkwc.detect` does."""

from fkwc.baselines._dette_kokot import dette_kokot_test
from fkwc.baselines._fmci import fmci
from fkwc.baselines._sharipov_wendler import sharipov_wendler_test
from fkwc.results._baseline import BaselineResult

__all__ = ["BaselineResult", "dette_kokot_test", "fmci", "sharipov_wendler_test"]
