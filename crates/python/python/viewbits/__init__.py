"""Compresses video plus depth, so that synthesized viewpoints gain most.

Each job does what the command of its name does, and takes that command's flags as keywords. All
but `bdrate` also take these two:

progress: Is called with a stage's name, how many of its pictures are done, and how many it has.
threads: How many threads to use; by default one for each core.
"""

from . import bitalloc, layer_assign, mgs_order, typing, vsd_model
from ._compare import bdrate, experiment, score
from ._errors import Error, InputError
from ._jobs import decode, encode, pack, plan, render
from ._native import VERSION as _VERSION
from ._scene import Scene
from ._stages import Picture, Shot

__version__ = _VERSION

__all__ = [
    "Error",
    "InputError",
    "Picture",
    "Scene",
    "Shot",
    "bdrate",
    "bitalloc",
    "decode",
    "encode",
    "experiment",
    "layer_assign",
    "mgs_order",
    "pack",
    "plan",
    "render",
    "score",
    "typing",
    "vsd_model",
]
