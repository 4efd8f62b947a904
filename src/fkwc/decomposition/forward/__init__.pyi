from ._forecast import GROSS as GROSS
from ._forecast import Forecast as Forecast
from ._forecast import Step as Step
from ._reference import Lesson as Lesson
from ._reference import learn_model as learn_model
from ._traces import LEVEL as LEVEL
from ._traces import SPREAD as SPREAD
from ._traces import Traces as Traces
