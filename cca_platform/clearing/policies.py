"""Each policy, declared once. Its tables, asset, checks, audit, trace and lines in the report follow from this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Kernel = Callable[..., Any]


@dataclass(frozen=True)
class Policy:
    """`load_kernel` gives a function from a stream, a book and the `settings` named here, to a log.

    Kernels are imported late, so that a command which clears nothing never waits for numba. Only the paper's policies
    make up the scores and `integrated`. Any other has tables of its own, so that sums over the paper's never change.
    """

    name: str
    rule: str
    effect: str
    load_kernel: Callable[[], Kernel]
    kinds: tuple[str, ...]
    settings: tuple[str, ...] = ()
    is_papers: bool = False

    @property
    def prefix(self) -> str:
        """What the names of its tables start with."""
        return "" if self.is_papers else f"{self.name}_"

    @property
    def asset(self) -> str:
        return f"{self.name}_contributions"


def _path() -> Kernel:
    from cca_platform.clearing.path import clear_paths

    return clear_paths


def _cycle() -> Kernel:
    from cca_platform.clearing.cycle import clear_cycles

    return clear_cycles


_DECLARED = (
    Policy(
        "path",
        rule="each firm in turn nets its largest receivable against its largest payable",
        effect="Netting along chains of debt",
        load_kernel=_path,
        kinds=("reciprocal", "open_path"),
        is_papers=True,
    ),
    Policy(
        "cycle",
        rule="the most valuable cycle of debts is cancelled until none is left",
        effect="Cancelling only closed circles",
        load_kernel=_cycle,
        kinds=("cycle",),
        settings=("cycle_cap",),
        is_papers=True,
    ),
)
POLICIES = {policy.name: policy for policy in _DECLARED}
PAPER_POLICIES = tuple(policy.name for policy in _DECLARED if policy.is_papers)
ENVIRONMENTS = (*PAPER_POLICIES, "integrated")
PREFIXES = sorted({policy.prefix for policy in _DECLARED})
