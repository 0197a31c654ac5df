"""Fit any twice-differentiable PyTorch model. The engine knows no fish."""

from estimation.engine.checks import Check, Finding
from estimation.engine.model import Input, Model, Tensors
from estimation.engine.parameters import Parameter
from estimation.engine.solution import Solution
from estimation.engine.solving import solve
from estimation.engine.uncertainty.delta_method import Estimate

__all__ = ["Check", "Estimate", "Finding", "Input", "Model", "Parameter", "Solution", "Tensors", "solve"]
