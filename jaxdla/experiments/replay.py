"""Checks a run by growing it again from its key, or retraces one of its walkers."""

from absl import flags

from jaxdla.analysis.csv_files import write_table
from jaxdla.errors import InputError
from jaxdla.experiments.grow import define_speed_flags
from jaxdla.files.overwriting import check_outputs
from jaxdla.files.paths import as_path
from jaxdla.files.writing import whole_file, writing
from jaxdla.storage.load import load
from jaxdla.terminal import command_line
from jaxdla.terminal.flag_types import define_count, define_path

USAGE = """
Grows a run again from its key, and confirms its digest or names the first stored site that differs.

  python -m jaxdla.experiments.replay RUN
  python -m jaxdla.experiments.replay RUN --particle=5000

RUN is a run's folder, or its run.json.
"""


def define_flags(values: flags.FlagValues) -> None:
    define_count("particle", None, "retrace only the walker that froze this row of sites.npy, counted from 0", values)
    define_count("cluster", None, "of an ensemble, only the member with this index", values)
    define_path("out", None, "the folder for that walker's table and picture (default: the run's)", values)
    define_speed_flags(values)


def main(values: flags.FlagValues, positional: list[str]) -> int:
    if len(positional) != 1:
        raise InputError("name one run to replay: its folder, or its run.json.")
    if values.out is not None and values.particle is None:
        raise InputError("--out is for the files of --particle; replaying a whole run writes nothing.")

    from jaxdla.compiling.compilation import enable_cache
    from jaxdla.runs.replay import replay

    enable_cache()
    if values.particle is not None:
        _write_path(positional[0], values.particle, values.cluster, values.out, values.device)
        return 0
    outcome = replay(
        positional[0], cluster=values.cluster, population=values.population, progress=True, device=values.device
    )
    print(outcome.message)
    return 0 if outcome.confirmed else command_line.EXIT_FAILED


def _write_path(where: str, particle: int, cluster: int | None, out: str | None, device: str | None) -> None:
    from jaxdla.drawing.path_picture import path_figure
    from jaxdla.runs.replay import end_of, retraced

    run = load(where)
    folder = run.folder if out is None else as_path(out)
    member = "" if cluster is None else f"cluster-{cluster}-"
    table, picture = (folder / f"{member}particle-{particle}.{kind}" for kind in ("csv", "png"))
    check_outputs([table, picture], [where, run.folder])
    path, sites = retraced(run, particle, cluster, device)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with whole_file(table, "w") as file:
        write_table(file, path._asdict())
    end = tuple(round(coordinate, 3) for coordinate in end_of(path))
    story = f"Particle {particle:,} froze at {end} after {len(path.move) - 1:,} moves"
    with whole_file(picture) as file:
        path_figure(path, sites, run.model, story).savefig(file, format="png")
    print(f"{story}, as the run has it.\n  table    {table}\n  picture  {picture}")


if __name__ == "__main__":
    command_line.run(main, define_flags, USAGE)
