"""The policies that rsud is compared with.

Those with settings are tuned on a `History` of the feed, and then played and judged exactly as rsud is.
"""
