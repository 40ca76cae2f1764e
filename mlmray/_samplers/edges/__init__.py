"""A proposal that sums over error events on a graph, for when they are too many to list.

That happens near a fixed boundary, where a great many patterns beat the sent block by fitting the edge.
It covers one instant of a short binary channel.
"""
