"""The fixtures' circuits as code. `python -m tripbench_boards.circuit` writes what follows."""
