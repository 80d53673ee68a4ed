/* With more actuators than freedoms, not every set of actuator values is a pose of the robot.

   Encoders disagree a little, and a straight line between two poses leaves the poses. Feedback on
   that part of an error would only set the drives against each other. So setpoints and errors are
   projected onto the range of the Jacobian J_IK: the motions that the robot can make. */
#ifndef REDUNDANCY_H
#define REDUNDANCY_H

#include "robot.h"

#define IS_REDUNDANT (ACTUATORS > FREEDOMS)

/* An orthonormal basis of the range of J_IK, with each actuator measured in its `robot_unit`. */
typedef struct {
  real basis[FREEDOMS][ACTUATORS];
} possible_motions;

/* Finds the basis at the values of all joints. At a singularity, the basis stays as it was. */
void find_possible_motions(possible_motions *self, const real *joint_position);

/* Replaces a motion of the actuators with the nearest possible one. A held actuator's entry stays:
   its drive works against no other. */
void project_motion(const possible_motions *self, real *motion);

#endif
