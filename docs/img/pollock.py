"""Draw pollock.svg from the output folder of `baranov run pollock`: python docs/img/pollock.py DIR"""

import sys
from pathlib import Path

from matplotlib import pyplot

import mse

projection = mse.load(Path(sys.argv[1]) / "projection.nc")
figure, axes = pyplot.subplots(1, 2, figsize=(8, 2.5), layout="constrained")
projection.plot("ssb", procedures=["constant_catch", "precautionary_0"], history=39, replicates=0, ax=axes)
for ax, title in zip(axes, ("Constant catch", "Precautionary rule"), strict=True):
    ax.set_title(title, loc="left", fontsize=9)
note = "Pollock, assessed (grey) and projected (blue): medians and 95% limits. Weights at age are assumed."
figure.supxlabel(note, fontsize=8)
figure.savefig(Path(__file__).with_suffix(".svg"), metadata={"Date": None})
