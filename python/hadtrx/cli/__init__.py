"""The gr-hadtrx command. Each module but `main` and the helpers is one subcommand."""
