"""Small sweeps, and ways to look at their stores."""

import json
import warnings

import numpy as np
import xarray as xr

MODEL = {"channel": "PR1", "snr_db": [3, 5], "m": 2}
SWEEP = {"model": MODEL, "stop": {"epsilon": 0.005}}
WIDER = SWEEP | {"model": MODEL | {"snr_db": [3, 4, 5]}}


def with_matrix(correlation):
    noises = {"mine": {"covariance": np.eye(6) + correlation, "first_time": -2}}
    return SWEEP | {"model": MODEL | {"noise": "mine"}, "noises": noises}


def plain(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return xr.open_zarr(path).load()


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def sweep_of(store):
    return json.loads((store / "_mlmray/sweep.json").read_text())


def put(folder, names):
    """Files of the user's, each of which holds its name."""
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)


def flip(path, at):
    data = bytearray(path.read_bytes())
    data[at] ^= 1
    path.write_bytes(data)
