"""Searches of standardised ranks z for shifts in their mean. Private.

For one view, the Kruskal-Wallis statistic W is the sum over segments of (sum of z)^2 / length, and
it is maximised exactly. Those searches take a batch of running sums of z, shape (B, n + 1), so
that the data and its permutations go through the same code. Many views are scanned (`_scan`), and
cut one change at a time (`_greedy`).
"""
