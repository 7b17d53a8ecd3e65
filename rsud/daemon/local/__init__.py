"""A Unix socket on which commands reach a daemon of this machine, without the broker.

A connection carries one line of JSON (an order, `{"do": "reload"}` or `{}`), and one object back.
"""
