"""Score each series CSV named on standard input, and print its CPU seconds. Runs in pyoxynet's environment.

With --batched, all of a test's windows go through the network in one call, and the rest of pyoxynet's work is left out.
"""

import contextlib
import sys
import time

import numpy as np
import pandas as pd
import pyoxynet

COLUMNS = {
    "time_s": "time",
    "vo2_l_min": "VO2_I",
    "vco2_l_min": "VCO2_I",
    "ve_l_min": "VE_I",
    "hr_bpm": "HR_I",
    "peto2_mmhg": "PetO2_I",
    "petco2_mmhg": "PetCO2_I",
}
INPUTS = ["VO2_I", "VCO2_I", "VE_I", "PetO2_I", "PetCO2_I"]
WINDOW_S = 40


def as_shipped(model, table):
    # Where its curves never cross, it raises this in its last step, with all the work done.
    with contextlib.suppress(IndexError):
        pyoxynet.test_pyoxynet(tf_model=model, input_df=table)


def batched(model, table):
    clock_s = np.arange(table.time.min(), table.time.max())
    values = np.column_stack([np.interp(clock_s, table.time, table[name]) for name in INPUTS])
    scaled = (values - values.min(axis=0)) / np.ptp(values, axis=0)
    model(np.lib.stride_tricks.sliding_window_view(scaled, WINDOW_S, axis=0).transpose(0, 2, 1)).numpy()


answers, sys.stdout = sys.stdout, sys.stderr
network, score = pyoxynet.load_tf_model(), batched if "--batched" in sys.argv else as_shipped
for line in sys.stdin:
    start = time.process_time()
    test = pd.read_csv(line.strip())[list(COLUMNS)].rename(columns=COLUMNS)
    test[["VO2_I", "VCO2_I"]] *= 1000
    score(network, test)
    print(time.process_time() - start, file=answers, flush=True)
