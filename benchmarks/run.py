"""Every speed target, each as a ratio to a peer timed in the same run. docs/performance.md has the method.

Usage: python benchmarks/run.py [--json] [PART ...]
"""

import argparse
import importlib
import json
import shutil
import sys

PARTS = {
    "gradient": "Rscript",
    "sampler": "Rscript",
    "projector": "g++",
    "schaefer": "Rscript",
    "growth": None,
    "peels": None,
}
"""Each part, and the program that its peer needs."""

TARGETS = {
    "gradient_vs_tmb_pollock": (">=", 3),
    "gradient_vs_tmb_halibut": (">=", 1.5),
    "ess_vs_stan": (">=", 10),
    "projector_vs_cpp": (">=", 2.5),
    "projector_two_cores": (">=", 1.7),
    "schaefer_vs_tmb": (">=", 10),
    "peak_memory_gb": ("<=", 2),
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--json", action="store_true", help="end with the targets' keys as one object")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    found: dict[str, float] = {}
    skipped = []
    for part in options.parts or PARTS:
        if (needed := PARTS[part]) and not shutil.which(needed):
            print(f"{part}: not run, because {needed} is missing. See docs/performance.md.", file=sys.stderr)
            skipped.append(part)
            continue
        measured = importlib.import_module(part).measure()
        print("\n".join(f"{key:44}{value:12.4g}" for key, value in measured.items()), flush=True)
        found |= measured
    print()
    for key, (sense, target) in TARGETS.items():
        if key in found:
            met = found[key] >= target if sense == ">=" else found[key] <= target
            print(f"{key:28}{found[key]:8.2f}   target {sense} {target:<5}{'met' if met else 'MISSED'}")
    if options.json:
        print(json.dumps({key: found.get(key) for key in TARGETS}))
    return int(bool(skipped))


if __name__ == "__main__":
    sys.exit(main())
