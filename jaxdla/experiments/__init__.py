"""The commands, which `jaxdla.terminal.commands` lists."""
