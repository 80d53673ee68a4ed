/* The smoother turns any reference into a setpoint with continuous position and velocity.

   A reference whose rates fit its positions passes unchanged and without delay. What does not fit
   is a jump: a step in position, or a corner between two straight lines. The setpoint is

       setpoint = reference + offset,

   where the offset takes up each jump, and then decays as a critically damped system of the third
   order. That is a low-pass filter on the jumps alone. All actuators share its bandwidth, so they
   keep in step. */
#ifndef SMOOTHER_H
#define SMOOTHER_H

#include "robot.h"

/* The actuators' motion at one instant, in rad or m and seconds. */
typedef struct {
  real position[ACTUATORS];
  real velocity[ACTUATORS];
  real acceleration[ACTUATORS];
} actuator_motion;

typedef struct {
  actuator_motion reference; /* the last one, or else the place at which to rest */
  actuator_motion offset;
  /* The part of the reference's velocity that came about by jumps. The setpoint lags behind this
     part, so that it does not overshoot when the velocity jumps back to zero. */
  real rough_velocity[ACTUATORS];
  int is_braking;
} smoother;

/* Puts the setpoint at rest at `position`, at once. */
void smoother_rest(smoother *self, const real *position);

/* Advances by `period` seconds, towards a finite reference. `max_acceleration` is about the most
   that the smoothing of a step may take. */
void smoother_follow(smoother *self, const actuator_motion *reference,
    const real *max_acceleration, real period);

/* Advances by `period` seconds with no reference: the setpoint brakes, and then rests. */
void smoother_brake(smoother *self, real period);

actuator_motion smoother_setpoint(const smoother *self);

#endif
