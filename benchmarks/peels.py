"""What seven retrospective peels at the mode cost, beside the first fit of the pollock study's main model.

python benchmarks/peels.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time


def measure() -> dict[str, float]:
    """CPU seconds and their ratio, from a new process with an empty compilation cache."""
    with tempfile.TemporaryDirectory() as cache:
        command, environment = (
            [sys.executable, __file__, "--here"],
            os.environ | {"JAX_COMPILATION_CACHE_DIR": cache},
        )
        output = subprocess.run(
            command, check=True, stdout=subprocess.PIPE, text=True, env=environment
        ).stdout
    return dict(json.loads(output.splitlines()[-1]))


def _here() -> dict[str, float]:
    from assess import optimise
    from assess.data.examples import example_folder
    from assess.diagnostics import retrospective
    from assess.fitting.stored_model import model_from_settings
    from baranov.study.file import BASE, read_study

    study = read_study(example_folder("pollock") / "study.toml")
    model = model_from_settings(study.variants()[BASE]["model"], study.stock())
    started = time.process_time()
    fit = optimise(model)
    fitted = time.process_time()
    # This includes compiling the time series, which `optimise` alone does not need.
    retrospective(fit, 7)
    first, peels = fitted - started, time.process_time() - fitted
    return {"first_fit_seconds": first, "seven_peels_seconds": peels, "peel_cost_ratio": peels / first}


if __name__ == "__main__":
    print(json.dumps(_here() if "--here" in sys.argv else measure()))
