"""Each RSU's life cycle, the operator's orders, and the desired state that is published."""
