"""How far answers are from the true times."""

from typing import Any

import numpy as np

from tdroute.arrays import Array


def error_figures(ratios: Array) -> dict[str, Any]:
    """From each trip's answer over its true time. The errors are fractions, and None without trips."""
    errors = ratios.astype(np.float64) - 1
    return {
        "trips": len(errors),
        "mape": float(np.abs(errors).mean()) if len(errors) else None,
        "median_error": float(np.median(errors)) if len(errors) else None,
    }


def figures_in_words(figures: dict[str, Any]) -> str:
    if not figures["trips"]:
        return "none has a route"
    bias = f"{abs(figures['median_error']):.1%} too {'long' if figures['median_error'] > 0 else 'short'}"
    return f"the mean error is {figures['mape']:.1%}, and the median answer is {bias}"
