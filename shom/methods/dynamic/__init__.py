"""Dynamic programming: incremental, knowing every flow; and stochastic, knowing only their odds."""

from shom.methods.dynamic.incremental import run_idp
from shom.methods.dynamic.stochastic import run_sdp

__all__ = ["run_idp", "run_sdp"]
