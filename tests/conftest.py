import matplotlib as mpl
from hypothesis import settings

mpl.use("Agg")
settings.register_profile("quick", deadline=None, derandomize=True, max_examples=80, database=None)
settings.load_profile("quick")
