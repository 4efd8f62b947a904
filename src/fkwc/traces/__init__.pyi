from ._fit import Fit as Fit
from ._fit import Shift as Shift
from ._fit import fit_trace as fit_trace
from ._rules import Rules as Rules
from ._scan import Span as Span
from ._selection import Term as Term
from ._yardstick import stands_out as stands_out
from ._yardstick import with_plain_shifts as with_plain_shifts
