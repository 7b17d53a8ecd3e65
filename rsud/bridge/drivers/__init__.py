"""The ways to switch an RSU: by its own SNMP agent, at a PoE switch, or by the operator's programs."""
