"""Run mlmray from a checkout: python cli.py sweep sweeps/corr.toml"""

from mlmray._cli.app import main

if __name__ == "__main__":
    main()
