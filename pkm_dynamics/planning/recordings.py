"""Keep the noise of a recording out of a motion that is to be played."""

from __future__ import annotations

from pkm_dynamics.trajectory.noise import denoise, find_noise
from pkm_dynamics.trajectory.trajectory import ACCELERATION, VELOCITY, Trajectory


def without_noise(waypoints: Trajectory) -> tuple[Trajectory, str]:
    """Return waypoints that are fit to play, and a warning if they are not the given ones.

    A curve passes through every position, whatever rates come with it. So positions are judged on
    their own too, and noisy waypoints are played by their smoothed positions alone.
    """
    t, columns = waypoints.t, waypoints.columns
    poses = {name: columns[name] for name in columns if name not in VELOCITY + ACCELERATION}
    noise = find_noise(t, poses)
    if not noise and len(poses) < len(columns):
        noise = find_noise(t, columns)
    if not noise:
        return waypoints, ""
    smooth = denoise(t, poses)
    warning = f"it has {noise}, so a smooth curve near its positions is played instead."
    if smooth.doubt:
        warning += " That curve's efforts may differ from the recorded motion's by more than 3%."
    return Trajectory(smooth.t, **smooth.columns), warning
