"""`python -m jaxdla.tables` is the command `jaxdla tables`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("jaxdla.experiments.tables", run_name="__main__")
