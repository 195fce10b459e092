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
    acts_on_last_days: bool = False  # its kernel then also gets `as_of`

    @property
    def prefix(self) -> str:
        """What the names of its tables start with."""
        return "" if self.is_papers else f"{self.name}_"

    @property
    def sets_off(self) -> bool:
        """Then its log comes with potentials, from which the replay proves each set-off the largest."""
        return "set_off" in self.kinds

    @property
    def asset(self) -> str:
        return f"{self.name}_contributions"


def _load_path_kernel() -> Kernel:
    from cca_platform.clearing.path import clear_paths

    return clear_paths


def _load_cycle_kernel() -> Kernel:
    from cca_platform.clearing.cycle import clear_cycles

    return clear_cycles


def _load_joint_kernel() -> Kernel:
    from cca_platform.clearing.joint import clear_jointly

    return clear_jointly


# In the order in which they are shown.
_DECLARED = (
    Policy(
        "joint",
        rule="the largest set-off is made, and an invoice on its last day is passed along a chain",
        effect="Setting off, then redirecting what would expire",
        load_kernel=_load_joint_kernel,
        kinds=("set_off", "open_path"),
        settings=("last_call",),
        acts_on_last_days=True,
    ),
    Policy(
        "path",
        rule="each firm in turn nets its largest receivable against its largest payable",
        effect="Netting along chains of debt",
        load_kernel=_load_path_kernel,
        kinds=("reciprocal", "open_path"),
        is_papers=True,
    ),
    Policy(
        "cycle",
        rule="the most valuable cycle of debts is cancelled until none is left",
        effect="Cancelling only closed circles",
        load_kernel=_load_cycle_kernel,
        kinds=("cycle",),
        settings=("cycle_cap",),
        is_papers=True,
    ),
)
POLICIES = {policy.name: policy for policy in _DECLARED}
PAPER_POLICIES = tuple(policy.name for policy in _DECLARED if policy.is_papers)
OTHER_POLICIES = tuple(name for name in POLICIES if name not in PAPER_POLICIES)
ENVIRONMENTS = (*PAPER_POLICIES, "integrated", *OTHER_POLICIES)
PREFIXES = sorted({policy.prefix for policy in _DECLARED})


def with_prefix(prefix: str) -> list[Policy]:
    return [policy for policy in _DECLARED if policy.prefix == prefix]
