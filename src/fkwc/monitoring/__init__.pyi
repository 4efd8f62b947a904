from ._alarm import Alarm as Alarm
from ._alarm import open_fault_words as open_fault_words
from ._intake import Labelled as Labelled
from ._monitor import Monitor as Monitor
from ._monitor import command_of as command_of
from ._monitor import rewind_to as rewind_to
from ._monitor import watch_of as watch_of
