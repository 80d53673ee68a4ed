#include "redundancy.h"

#include <stddef.h>

#include "scalars.h"

static real dot(const real *a, const real *b) {
  real sum = 0;
  for (int i = 0; i < ACTUATORS; ++i) sum += a[i] * b[i];
  return sum;
}

/* By the modified Gram-Schmidt process. */
void find_possible_motions(possible_motions *self, const real *joint_position) {
  real jacobian[ACTUATORS * FREEDOMS];
  possible_motions found;
  if (!IS_REDUNDANT || robot_jacobian(joint_position, NULL, jacobian, NULL) != ROBOT_OK) return;
  for (int k = 0; k < FREEDOMS; ++k) {
    real *column = found.basis[k];
    for (int i = 0; i < ACTUATORS; ++i) column[i] = jacobian[i * FREEDOMS + k] / robot_unit[i];
    for (int earlier = 0; earlier < k; ++earlier) {
      const real share = dot(column, found.basis[earlier]);
      for (int i = 0; i < ACTUATORS; ++i) column[i] -= share * found.basis[earlier][i];
    }
    const real length = square_root(dot(column, column));
    if (!(length > 0)) return;
    for (int i = 0; i < ACTUATORS; ++i) column[i] /= length;
  }
  *self = found;
}

void project_motion(const possible_motions *self, real *motion) {
  real scaled[ACTUATORS];
  if (!IS_REDUNDANT) return;
  for (int i = 0; i < ACTUATORS; ++i) {
    scaled[i] = motion[i] / robot_unit[i];
    if (!robot_held[i]) motion[i] = 0;
  }
  for (int k = 0; k < FREEDOMS; ++k) {
    const real share = dot(scaled, self->basis[k]);
    for (int i = 0; i < ACTUATORS; ++i) motion[i] += share * self->basis[k][i] * robot_unit[i];
  }
}
