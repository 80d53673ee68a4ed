"""Kinematic calibration: fit joint placements and encoder zeros to measured platform poses.

The *nominal* geometry is the one in the robot's model. Inside this folder a length is *scaled*
unless metres are stated: it counts in robot sizes, so that it compares with an angle in radians.

Read `calibrate` first. It takes these steps:

1. Read the measurements (`pose_table`) into `poses`: coordinates, angles and distances.
2. Compare them with the nominal robot, and name a wrong unit, sign or frame (`diagnostics`),
   or a large wrong factor or zero (`factors`).
3. Choose the geometric parameters (`placements`), make each a joint of one tree (`error_model`),
   and solve and differentiate that tree (`kinematics`).
4. Allow only the geometries at which the robot still moves (`mobility`).
5. Fit ever more general error models (`fit`). Each fit predicts what the device reads
   (`measurement`), guesses where the equipment is (`registration`), sets up the residual and the
   identification Jacobian (`problem`), and solves by regularised Gauss-Newton steps, without the
   outliers (`estimation`). It frees gear ratios where the poses demand that (`ratios`).
6. Take the simplest model that explains the poses, put its values into the robot's description
   (`corrections`, `gearing`), and find the error of that robot as it is written (`validation`).
7. Find what the poses leave undetermined (`observability`), and report (`result`, `picture`).

Others may import `calibrate.calibrate`, `pose_table.PosesLike` and the classes in `result`.
"""
