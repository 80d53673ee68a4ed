import pickle

from pkm_dynamics import PoseError


def test_context_changes_the_message_and_keeps_the_facts_through_a_pickle():
    plain = PoseError("limb1 cannot reach it.", "unreachable", 0.5, "limb1")
    timed = plain.with_context("t = 0.5 s: ").with_context(advice="Is it in mm?")
    assert str(timed) == "t = 0.5 s: limb1 cannot reach it. Is it in mm?"

    error = pickle.loads(pickle.dumps(timed.with_context("row 3: ", index=2)))
    assert error.args == ("row 3: limb1 cannot reach it. Is it in mm?",)
    assert error.reason == "limb1 cannot reach it. Is it in mm?"
    assert (error.cause, error.time, error.limb, error.index) == ("unreachable", 0.5, "limb1", 2)
    assert (str(plain), plain.reason, plain.index) == ("limb1 cannot reach it.",) * 2 + (None,)
