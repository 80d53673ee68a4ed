# Drafted by `pkm init`. Confirm each guess, then run `pkm check` on this file.
format: 1
model: ../given/five_bar.urdf

# GUESS: the link that trajectories move. Next likeliest: right_forearm, left_arm, right_arm.
platform: tip
# tool: [0, 0, 0]  # moves the platform's frame within that link

# GUESS: the fewest joints near the base that fix the platform.
actuators: [left_shoulder, right_shoulder]

# GUESS: the model states no loop, but these ends seem to be joined.
loops:
  - {type: spherical, frames: [left_end, right_end]}

# GUESS: a closed, regular pose, in rad and m. It chooses the assembly mode, so compare it with the
# machine.
home:
  left_shoulder: -0.0868
  left_elbow: -0.4288
  right_shoulder: -0.559
  right_elbow: 0.8088
