#include "smoother.h"

#include <string.h>

#include "scalars.h"

/* The filter's highest bandwidth, in rad/s. A reference without rates is followed 3 / 60 s late,
   which is within the 0.1 s that ik_node allows a machine. */
static const real BANDWIDTH = 60;
/* With the bandwidth w, the filter answers a step e with an acceleration of up to 0.23 e w^2. */
static const real STEP_ACCELERATION = (real)0.23;
/* An offset below this, in `robot_unit`, is dropped. Its velocity is then too small to count as a
   motion for Coulomb friction, and it never decays into denormal numbers, which are slow. */
static const real NEGLIGIBLE = (real)1e-10;

/* Returns the bandwidth with which the offset closes within the limits of all actuators. */
static real bandwidth_within_limits(const smoother *self, const real *max_acceleration) {
  real w = BANDWIDTH;
  for (int i = 0; i < ACTUATORS; ++i) {
    const real distance = magnitude(self->offset.position[i]);
    if (distance < NEGLIGIBLE * robot_unit[i]) continue;
    w = lesser(w, square_root(max_acceleration[i] / (STEP_ACCELERATION * distance)));
    /* At a steady speed v, the filter lags by 3 v / w. */
    w = lesser(w, 3 * robot_max_velocity[robot_actuator_joints[i]] / distance);
  }
  return w;
}

/* Advances e''' + 3 w e'' + 3 w^2 e' + w^3 e = 0 by the implicit Euler method, which is stable for
   any period h. Here e is the offset, measured from the lag that the rough velocity calls for. */
static void decay(smoother *self, real w, real h) {
  actuator_motion *offset = &self->offset;
  const real pole = 1 + w * h;
  for (int i = 0; i < ACTUATORS; ++i) {
    const real e = offset->position[i] + 3 * self->rough_velocity[i] / w;
    const real v = offset->velocity[i];
    const real a = offset->acceleration[i];
    const real coasting_v = v + h * a;
    const real coasting_e = e + h * coasting_v;
    const real jerk = -w * (3 * a + w * (3 * coasting_v + w * coasting_e)) / (pole * pole * pole);
    offset->acceleration[i] += h * jerk;
    offset->velocity[i] += h * offset->acceleration[i];
    offset->position[i] += h * offset->velocity[i];

    const real size = magnitude(offset->position[i]) + (magnitude(v) + magnitude(a) / w) / w;
    if (size < NEGLIGIBLE * robot_unit[i]) {
      offset->position[i] = 0;
      offset->velocity[i] = 0;
      offset->acceleration[i] = 0;
    }
  }
}

/* Returns the part of a change that no rate between those at its two ends explains. */
static real jump(real change, real first_rate, real last_rate, real period) {
  return change - clamp(change, period * first_rate, period * last_rate);
}

void smoother_rest(smoother *self, const real *position) {
  memset(self, 0, sizeof *self);
  memcpy(self->reference.position, position, sizeof self->reference.position);
}

void smoother_follow(smoother *self, const actuator_motion *reference,
    const real *max_acceleration, real period) {
  const actuator_motion *last = &self->reference;
  int accelerates = 0;
  for (int i = 0; i < ACTUATORS; ++i) accelerates |= reference->acceleration[i] != 0;
  decay(self, bandwidth_within_limits(self, max_acceleration), period);
  for (int i = 0; i < ACTUATORS; ++i) {
    const real velocity = reference->velocity[i];
    const real velocity_jump = jump(
        velocity - last->velocity[i], last->acceleration[i], reference->acceleration[i], period);
    const real position_jump = jump(reference->position[i] - last->position[i], last->velocity[i],
        velocity - velocity_jump, period);
    self->offset.position[i] -= position_jump;
    self->offset.velocity[i] -= velocity_jump;
    /* A reference with accelerations can stop smoothly. Its jump is a mishap, such as a late
       cycle, and must leave no lasting lag. */
    const real rough = accelerates ? 0 : self->rough_velocity[i] + velocity_jump;
    self->rough_velocity[i] = clamp(rough, 0, velocity);
  }
  self->reference = *reference;
  self->is_braking = 0;
}

void smoother_brake(smoother *self, real period) {
  if (!self->is_braking) {
    const actuator_motion now = smoother_setpoint(self);
    smoother_rest(self, now.position);
    self->offset = now;
    self->is_braking = 1;
    for (int i = 0; i < ACTUATORS; ++i) {
      /* Over this distance the offset decays as one of the second order, with no overshoot. */
      const real distance = (2 * now.velocity[i] + now.acceleration[i] / BANDWIDTH) / BANDWIDTH;
      self->reference.position[i] += distance;
      self->offset.position[i] = -distance;
    }
  }
  decay(self, BANDWIDTH, period);
}

actuator_motion smoother_setpoint(const smoother *self) {
  actuator_motion sum = self->reference;
  for (int i = 0; i < ACTUATORS; ++i) {
    sum.position[i] += self->offset.position[i];
    sum.velocity[i] += self->offset.velocity[i];
    sum.acceleration[i] += self->offset.acceleration[i];
  }
  return sum;
}
