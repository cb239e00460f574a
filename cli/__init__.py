"""The `cellbus` command, one module a subcommand."""
