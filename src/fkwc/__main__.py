"""Run the command as ``python -m fkwc``."""

from fkwc.cli import run

if __name__ == "__main__":
    run()
