"""``python -m pvlib_mismatch``, for where the command is not on the path."""

from .cli import run_as_process

if __name__ == "__main__":
    run_as_process()
