"""CAMs and BSMs as they are sent, in ASN.1 UPER.

`wrappings` finds the bare message inside `frames`, `packets` and `envelopes`. `cam` and `bsm` read it.
"""

from rsud.telemetry.binary.messages import may_state_role, report, sender_of
from rsud.telemetry.binary.wrappings import is_v2x, report_in_field, unwrap

__all__ = ["is_v2x", "may_state_role", "report", "report_in_field", "sender_of", "unwrap"]
