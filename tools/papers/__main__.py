"""Repeats the papers' experiments: prints the tables of docs/papers.md and draws its plots."""

import argparse
from pathlib import Path

import bilinear_paper
import direct_paper
import moment_paper
from presentation import Session

EXPERIMENTS = {
    "cubic": moment_paper.cubic_sensor,
    "particles": moment_paper.particle_counts,
    "moments": moment_paper.higher_moments,
    "two-state": moment_paper.two_states,
    "bilinear": bilinear_paper.truncations,
    "direct": direct_paper.spiral_sensor,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=EXPERIMENTS, help="run this experiment alone; repeatable")
    parser.add_argument("--images", type=Path, default=Path("build/papers"), help="the plots' folder (%(default)s)")
    parser.add_argument("--paths", type=int, help="at most this many paths in an experiment, for a quick look")
    arguments = parser.parse_args()
    if arguments.paths is not None and arguments.paths < 2:
        parser.error("--paths: a standard error needs at least 2")
    arguments.images.mkdir(parents=True, exist_ok=True)
    for name in arguments.only or EXPERIMENTS:
        EXPERIMENTS[name](Session(arguments.images, arguments.paths))
    print(f"The plots are in {arguments.images}.")


if __name__ == "__main__":
    main()
