"""Keep each rod from spinning between its two balls, as our own equations do.

The condition is x_k · y_r = y_k · x_r, for axes across the rod in its neighbour k and in the rod r.
With a site on each axis, all equally far from the ball, it says that two tendons are equally long.
"""

from __future__ import annotations

from xml.etree.ElementTree import Element, SubElement

from pkm_dynamics.export.mjcf.bodies import BodyTree
from pkm_dynamics.export.mjcf.chains import X, Y
from pkm_dynamics.formats.mjcf.equalities import NO_SPIN
from pkm_dynamics.mechanism.linkage import Linkage


def tie_rods(equality: Element, tendon: Element, tree: BodyTree, linkage: Linkage) -> None:
    """Add the equalities and their tendons, and give the bodies their sites."""
    reach = 0.1 * linkage.open_tree.length
    for rod in linkage.rods:
        bodies = list(filter(None, map(tree.body_of, rod.links)))
        if len(bodies) < 2:
            continue
        name, centre = tree.names.new(f"{NO_SPIN}{rod.ball}"), rod.frame[:3, 3]
        element = SubElement(equality, "tendon", name=name)
        for key, axes in {"tendon1": (X, Y), "tendon2": (Y, X)}.items():
            element.set(key, own := tree.names.new(f"{name}_{key}"))
            spatial = SubElement(tendon, "spatial", name=own, group="3")
            for body, axis in zip(bodies, axes, strict=True):
                site = tree.names.new(f"{own}_{'xy'[axis]}")
                body.sites[site] = centre + reach * rod.frame[:3, axis]
                SubElement(spatial, "site", site=site)
