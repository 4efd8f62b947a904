from ._tables import run as run
