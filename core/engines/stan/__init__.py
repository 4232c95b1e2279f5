"""Runs a Stan program in worker processes, on CmdStan or the embedded engine."""
