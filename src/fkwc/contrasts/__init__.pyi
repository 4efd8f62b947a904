from ._contrast import Contrast as Contrast
from ._contrast import contraster as contraster
from ._focus import Focus as Focus
from ._spread import log_ratios as log_ratios
from ._words import Hint as Hint
from ._words import of_the_whole as of_the_whole
from ._words import times as times
