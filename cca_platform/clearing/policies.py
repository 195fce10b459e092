"""Declares the clearing policies.

Each policy's tables, asset, checks, audit, trace and lines in the report are derived from its declaration here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Kernel = Callable[..., Any]


@dataclass(frozen=True)
class Policy:
    """Describes one clearing policy: its name, its wording for users, its settings and how to load its compiled code.

    `load_kernel` returns a function that takes a `Stream`, a `Book` and the `settings` named here, and returns a `Log`.
    The import is delayed, so that a command which clears nothing never waits for numba.

    Only the two policies of the research paper that cca implements, `path` and `cycle`, enter the scores and the
    `integrated` outcome, which is their sum. Any other policy has tables of its own, so that adding one never changes a
    sum over the paper's policies.
    """

    name: str
    rule: str  # completes the sentence "Each day, ..."
    effect: str  # a short description for the report
    load_kernel: Callable[[], Kernel]
    kinds: tuple[str, ...]  # the kinds of operation that it can log
    settings: tuple[str, ...] = ()
    is_from_paper: bool = False
    acts_on_last_days: bool = False  # whether it acts on invoices as they expire; its kernel then also gets `as_of`

    @property
    def prefix(self) -> str:
        """Return the prefix of the policy's table names, such as "joint_". It is empty for `path` and `cycle`."""
        return "" if self.is_from_paper else f"{self.name}_"

    @property
    def sets_off(self) -> bool:
        """Return whether the policy makes set-offs, which cancel the most debt possible around cycles of any length.

        The log of such a policy includes potentials: numbers from which the independent replay proves that no larger
        set-off was possible.
        """
        return "set_off" in self.kinds

    @property
    def asset(self) -> str:
        """Return the name of the Dagster asset that holds the policy's clearing results."""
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
        is_from_paper=True,
    ),
    Policy(
        "cycle",
        rule="the most valuable cycle of debts is cancelled until none is left",
        effect="Cancelling only closed circles",
        load_kernel=_load_cycle_kernel,
        kinds=("cycle",),
        settings=("cycle_cap",),
        is_from_paper=True,
    ),
)
POLICIES = {policy.name: policy for policy in _DECLARED}
PAPER_POLICIES = tuple(policy.name for policy in _DECLARED if policy.is_from_paper)
OTHER_POLICIES = tuple(name for name in POLICIES if name not in PAPER_POLICIES)
# What outcomes are measured under: each policy, and "integrated", the sum of the paper's two.
ENVIRONMENTS = (*PAPER_POLICIES, "integrated", *OTHER_POLICIES)
PREFIXES = sorted({policy.prefix for policy in _DECLARED})


def with_prefix(prefix: str) -> list[Policy]:
    """Return the policies whose results are stored in the tables whose names start with `prefix`."""
    return [policy for policy in _DECLARED if policy.prefix == prefix]
