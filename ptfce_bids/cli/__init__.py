"""The commands: argument parsing, exit codes and progress."""
