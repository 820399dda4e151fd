"""Run the command as ``python -m rte_learn``."""

from rte_learn._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
