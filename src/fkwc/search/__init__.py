"""Exact maximisers of the Kruskal-Wallis statistic W. Private.

With z the standardised ranks, W is the sum over segments of |sum of z|^2 / length. Every search
takes a batch of running sums of z, shape (B, n + 1, views), so that the data and its
permutations go through the same code.
"""
