"""`python -m fitpop` is the `fitpop` command."""

from fitpop.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
