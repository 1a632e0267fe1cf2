"""A command with one flag of each kind, which prints what it was given."""

import json

from absl import flags

from jaxdla.model.rules import parse_rule, rule_name
from jaxdla.terminal import command_line, flag_types


def define_flags(flag_values):
    flag_types.define_count("particles", None, "final mass", flag_values, minimum=1, maximum=10**9)
    flag_types.define_seed("seed", 0, "the key", flag_values)
    flag_types.define_real("sticking", 1.0, "a chance", flag_values, minimum=0.001, maximum=1)
    flag_types.define_parsed("rule", "4", "sticky sites", flag_values, lambda text: rule_name(parse_rule(text)))
    flag_types.define_path("out", None, "a folder", flag_values)
    flag_types.define_path("start_file", None, "a file", flag_values, must_exist=True)
    flag_types.define_path("old_file", None, "a file", flag_values, may_be_gone=True)
    flags.DEFINE_bool("picture", True, "draw it", flag_values=flag_values)
    flags.DEFINE_enum("engine", "auto", ["auto", "lockstep"], "how to grow", flag_values=flag_values)


def main(flag_values, positional):
    given = {name: flag_values[name].value for name in flag_values if flag_values[name].present}
    print(json.dumps(given | ({"positional": positional} if positional else {})))


def call(capsys, *arguments, main=main):
    """The exit status, the output and the messages."""
    try:
        command_line.run(main, define_flags, "Usage: small [FLAGS]", arguments)
    except SystemExit as stop:
        return stop.code, *capsys.readouterr()


def given(capsys, *arguments):
    """The flags that the arguments set."""
    status, output, messages = call(capsys, *arguments)
    assert (status, messages) == (0, "")
    return json.loads(output)


def refusal(capsys, *arguments):
    """The one line with which the arguments are refused."""
    status, output, messages = call(capsys, *arguments)
    assert (status, output, messages.count("\n")) == (2, "", 1)
    return messages


if __name__ == "__main__":
    command_line.run(main, define_flags, "Usage: small [FLAGS]")
