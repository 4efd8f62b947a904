from ._gaps import POLICIES as POLICIES
from ._gaps import Missing as Missing
from ._gaps import complete as complete
from ._gaps import fillable as fillable
from ._gaps import interpolate as interpolate
from ._recipe import check_steps as check_steps
from ._recipe import prepare as prepare
