"""Find a linkage's freedoms, and cut it into limbs, spanning trees and loops.

Read `graph.py` first, then `building.py`. `mechanism/analysis.py` calls these in their order, and
other folders import only the types of the results.
"""
