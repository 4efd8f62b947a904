"""Run the command as ``python -m fkwc``."""

from fkwc.cli._main import run

if __name__ == "__main__":
    run()
