"""Draft a robot file in a test, and see what came of it."""

import warnings

import pkm_dynamics as pkm


def init(model, output, **options):
    """Return the draft's path, and the warnings that name it, as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pkm.PkmWarning)
        path = pkm.init(model, output, **options)
    return path, "\n".join(str(w.message) for w in caught if str(path) in str(w.message))


def working(mechanism):
    names = list(mechanism.description.drives)
    return {names[i] for i in mechanism.working}
