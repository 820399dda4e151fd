"""θ from other programs. Each takes competing-risks data and returns θ and its seconds."""

import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd

# R times itself, so that its start and the reading of the file do not count.
R_CODE = """
if (!requireNamespace("survival", quietly = TRUE)) quit(status = 77)
data <- read.csv(commandArgs(TRUE)[1])
seconds <- system.time(fit <- survival::survfit(
    survival::Surv(time, factor(cause, 0:3)) ~ 1, data, se.fit = FALSE, timefix = FALSE))
last <- fit$pstate[nrow(fit$pstate), ]
cat(sprintf("%.15g", c(last[3] + last[4] / 2, seconds[["elapsed"]])))
"""


def lifelines(data: pd.DataFrame) -> tuple[float, float]:
    from lifelines import AalenJohansenFitter

    start, final = time.perf_counter(), []
    for cause in (1, 2):
        fitter = AalenJohansenFitter(calculate_variance=False)
        # Ties at τ become censoring, since lifelines would jitter them.
        fitter.fit(data["time"], data["cause"] % 3, cause)
        final.append(fitter.cumulative_density_.iloc[-1, 0])
    return (1 + final[1] - final[0]) / 2, time.perf_counter() - start


def scikit_survival(data: pd.DataFrame) -> tuple[float, float]:
    from sksurv.nonparametric import cumulative_incidence_competing_risks

    start = time.perf_counter()
    _, risks = cumulative_incidence_competing_risks(data["cause"].values, data["time"].values)
    return risks[2, -1] + risks[3, -1] / 2, time.perf_counter() - start


def r_survfit(data: pd.DataFrame) -> tuple[float, float]:
    if not shutil.which("Rscript"):
        raise ImportError("R")
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(path := Path(folder, "data.csv"))
        done = subprocess.run(["Rscript", "-e", R_CODE, path], stdout=subprocess.PIPE, text=True)
    if done.returncode == 77:
        raise ImportError("R's survival")
    done.check_returncode()
    theta, seconds = map(float, done.stdout.split())
    return theta, seconds


PROGRAMS = {"lifelines": lifelines, "scikit-survival": scikit_survival, "R survfit": r_survfit}
