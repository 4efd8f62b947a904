from ._run import run_study as run_study
