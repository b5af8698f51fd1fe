"""Check a student's own code, and say what is wrong with it.

A function with one of our names is held to its contract: ``contracts``, ``judge``. Any other code is
judged by its values. It is run (``script``, ``surroundings``) or tried (``roles``, ``trials``) while
``watching`` keeps what it computes, and ``recognition`` finds the assignment's quantities in that.
Both ways compare with ``recursions`` and ``equations``, and leave unknown mistakes to ``tracing``.
"""

from nilometer.checker.functions import check
from nilometer.checker.judge import Verdict

__all__ = ["Verdict", "check"]
