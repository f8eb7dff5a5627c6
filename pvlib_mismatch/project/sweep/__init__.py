"""One project run with several values of its keys."""
