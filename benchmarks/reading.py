"""`cca run --dry-run` on a ledger, as a ratio to the same command in another checkout. The two take turns."""

import argparse
import os
from pathlib import Path

from measuring import cca, new_home, show


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ledger", type=Path)
    parser.add_argument("--against", type=Path, required=True, help="a checkout of another commit")
    parser.add_argument("--runs", type=int, default=7)
    arguments = parser.parse_args()
    theirs = os.environ | {"PYTHONPATH": str(arguments.against.resolve())}
    with new_home() as home:
        command = ("run", "--dry-run", arguments.ledger, "--home", home)
        pairs = [(cca(*command), cca(*command, environment=theirs)) for _ in range(arguments.runs)]
    ours, other = (show(name, [pair[side] for pair in pairs]) for side, name in enumerate(("this", "the other")))
    print(f"ratio {ours / other:.2f}")


if __name__ == "__main__":
    main()
