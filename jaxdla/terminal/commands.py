"""The commands' names. Each is a module of `jaxdla.experiments`, with `main`, `define_flags` and `USAGE`."""

COMMANDS = {
    "grow": "grow, resume or extend one cluster or an ensemble",
    "replay": "check a run against its key, or retrace one walker",
    "analyze": "measure runs, as tables and plots",
    "draw": "make pictures, animations and files for other programs",
    "paper": "make the paper's figures",
    "survey": "measure the dimension in every space and setting",
    "self_check": "compare a GPU's or TPU's clusters and speed with the CPU's",
    "bias": "measure the bias of launching and killing circles",
    "budget": "recompute the error budget from the tables",
    "tables": "rebuild the integer tables, and compare them with the shipped ones",
    "benchmark": "measure the speed beside the C++ baseline",
}
