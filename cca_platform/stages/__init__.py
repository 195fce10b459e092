"""Each asset's tables from its stored inputs. The assets write what these give, and `cca audit` compares it."""

from importlib import import_module


def load_libraries() -> None:
    """Import now what the stages import when they need it. Two threads that do so at once can see half a package."""
    for name in ("forecast.training", "study.evaluation", "study.network", "clearing.engine"):
        import_module(f"cca_platform.{name}")
