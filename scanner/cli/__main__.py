"""`python -m scanner.cli`, for where the `polscan` command is not on the path."""

from scanner.cli import run

if __name__ == "__main__":
    run()
