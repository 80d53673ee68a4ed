"""Keep the noise of a recording out of a motion that is to be played."""

from __future__ import annotations

from pkm_dynamics.trajectory.names import ACCELERATION, VELOCITY
from pkm_dynamics.trajectory.smoothing.noise import denoise, find_noise, follows_its_rates
from pkm_dynamics.trajectory.trajectory import Trajectory


def without_noise(waypoints: Trajectory) -> tuple[Trajectory, str]:
    """Return waypoints that are fit to play, and a warning if they are not the given ones.

    A curve passes through every position, whatever rates come with it. So unless exact rates
    account for the positions, the positions are judged on their own too. Noisy waypoints are
    played by their smoothed positions alone.
    """
    t = waypoints.t
    columns = waypoints.columns
    if follows_its_rates(t, columns):
        return waypoints, ""
    poses = {name: columns[name] for name in columns if name not in VELOCITY + ACCELERATION}
    noise = find_noise(t, poses)
    has_rates = len(poses) < len(columns)
    if not noise and has_rates:
        noise = find_noise(t, columns)
    if not noise:
        return waypoints, ""
    smooth = denoise(t, poses)
    warning = f"it has {noise}, so a smooth curve near its positions is played instead."
    if smooth.warning:
        warning += " That curve's efforts may differ from the recorded motion's by more than 3%."
    return Trajectory(smooth.t, **smooth.columns), warning
