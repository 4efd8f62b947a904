from ._dette_kokot import dette_kokot_test as dette_kokot_test
from ._fmci import fmci as fmci
from ._result import BaselineResult as BaselineResult
from ._sharipov_wendler import sharipov_wendler_test as sharipov_wendler_test
