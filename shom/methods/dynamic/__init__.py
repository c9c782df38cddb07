"""Dynamic programming: incremental, with known flows, and stochastic, with only their probabilities."""

from shom.methods.dynamic.incremental import run_idp
from shom.methods.dynamic.stochastic import run_sdp

__all__ = ["run_idp", "run_sdp"]
