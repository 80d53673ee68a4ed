"""What the name of a link or a joint suggests. It only breaks ties that the mechanism leaves."""

from __future__ import annotations

import re
from enum import IntEnum

_PLATFORM = r"platform|effector|endeffector|eff|eef?|tool|tcp|foot|sole|toe|tip"
_HINT = r"(top|plate|flange|gripper|hand|pad|nacelle|end|pen|nozzle|coupler)"
_FILLER = r"|link|frame|site|body|left|right|l|r"
_JAW = r"grip|gripper|jaw|claw"
_MOTOR = re.compile(r"motor|rotor|actuat|active|servo|drive|crank|input|(^|_)mot\d", re.IGNORECASE)
_PASSIVE = re.compile(r"passive|free|virtual|dummy|driven|inactive|unactuat", re.IGNORECASE)


class PlatformName(IntEnum):
    """How plainly a link is called a platform."""

    NO = 0
    HINT = 1  # "top_plate"
    PARTLY = 2  # "finger_tip"
    WHOLLY = 3  # "moving_platform"


def platform_name(link: str) -> PlatformName:
    """Return how plainly a link's name says that it is the platform."""
    words = _words(link)
    if words and re.fullmatch(_PLATFORM, words[-1]):
        alone = set(words[:-1]) <= {"moving", "mobile", "end"}
        return PlatformName.WHOLLY if alone else PlatformName.PARTLY
    hinted = any(re.fullmatch(f"{_HINT}|{_PLATFORM}", word) for word in words)
    return PlatformName.HINT if hinted else PlatformName.NO


def is_jaw_name(joint: str) -> bool:
    """Return whether a joint is called after gripping, as "gripper" is and "gripper_yaw" is not."""
    words = [word for word in _words(joint) if word != "joint"]
    return bool(words and re.fullmatch(_JAW, words[-1]))


def motor_name(joint: str) -> int:
    """Return 1 if a joint is named like a motor, -1 if it is named as passive, and else 0."""
    if _PASSIVE.search(joint):
        return -1
    return int(bool(_MOTOR.search(joint)))


def _words(name: str) -> list[str]:
    """Return the words of a name that tell something, in lower case."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return [word for word in re.split(r"[^a-z]+", spaced) if not re.fullmatch(_FILLER, word)]
