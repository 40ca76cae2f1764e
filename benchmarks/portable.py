"""The same estimates on each instruction set that this machine runs, and kernels that compile for others."""

from __future__ import annotations

import hashlib
import re
import sys
import tempfile
import warnings
from functools import partial

from report import header, in_a_process, row

HASWELL = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
TARGETS = {
    "ARM": ("aarch64-unknown-linux-gnu", "neoverse-n1", "+neon"),
    "AVX-512": ("x86_64-unknown-linux-gnu", "skylake-avx512", "+avx512f"),
}
PAM4 = {"channel": [0.1, 1, 0.6, 0.1], "modulation": "PAM4", "equalizer": "mmse(5)", "target": "gpr(2)"}
SHORT = {"fec": "rs(31,21,6)", "snr_db": 15}
MODELS = [
    {"channel": "PR2", "snr_db": 5, "m": 5, "boundary": ["ones", "free"], "noise": ["white", "media"]},
    {"channel": "PR1", "snr_db": [5, 16], "m": 4, "code": "rll(1,7)", "times": [0, 1], "boundary": "known"},
    {"channel": "PR2", "snr_db": 19, "m": 36},
    PAM4 | {"snr_db": [15, 26], "m": 5},
    PAM4 | SHORT | {"m": [3, "inf"], "precoding": [False, True]},
    PAM4 | SHORT | {"snr_db": 20},
]


def _estimates(width: int | None = None) -> tuple[str, int, dict[str, str]]:
    """A digest of all probabilities and bounds, the lanes taken at a time, and each kernel's code."""
    from mlmray._kernels import simd

    simd.WIDTH = width or simd.WIDTH  # Before any kernel reads it.
    import mlmray

    warnings.simplefilter("ignore")
    digest = hashlib.sha256()
    for model in MODELS:
        noises = {"media": {"jitter_share": 0.8, "jitter_pulse": [1, 1]}} if "noise" in model else {}
        result = mlmray.evaluate(
            {"model": model, "noises": noises, "stop": {"epsilon": 0.02, "relative": 0.5}}
        )
        for name, values in result.drop_vars(["cpu_seconds", "decompositions"]).items():
            digest.update(values.to_numpy().tobytes() if values.dtype.kind in "if" else name.encode())
    modules = [module for name, module in sys.modules.items() if name.startswith("mlmray._kernels.")]
    kernels = [each for module in modules for each in vars(module).values() if hasattr(each, "signatures")]
    code = {
        f"{each.__module__.split('.')[-1]}.{each.__name__}": each.inspect_llvm(each.signatures[0])
        for each in kernels
        if "nogil" in each.targetoptions
    }
    return digest.hexdigest()[:12], sys.modules["mlmray._kernels.detector"].WIDTH, code


def _compile_for(target: str, code: dict[str, str]) -> None:
    from llvmlite import binding

    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    triple, processor, features = TARGETS[target]
    machine = binding.Target.from_triple(triple).create_target_machine(processor, features)
    for text in code.values():
        module = binding.parse_assembly(re.sub(r'"target-(cpu|features)"="[^"]*"', "", text))
        module.triple, module.data_layout = triple, str(machine.target_data)
        machine.emit_object(module)
    print(f"For {target}, these compile: {', '.join(sorted(code))}.")


def compare() -> None:
    builds = {
        "This machine's": ({}, None),
        "AVX2": (HASWELL, None),
        "AVX2, with AVX-512's loops": (HASWELL, 64),
        "Generic x86": ({"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}, None),
    }
    header("Instructions", "Lanes at a time", "Digest of the estimates")
    digests, codes = set(), {}
    for name, (variables, width) in builds.items():
        with tempfile.TemporaryDirectory() as cache:
            digest, lanes, code = in_a_process(partial(_estimates, width), NUMBA_CACHE_DIR=cache, **variables)
        row(name, lanes, digest)
        digests.add(digest)
        codes[lanes] = code
    print()
    _compile_for("ARM", codes[16])
    _compile_for("AVX-512", codes[64])
    if len(digests) > 1:
        raise RuntimeError("the estimates depend on the instruction set")
