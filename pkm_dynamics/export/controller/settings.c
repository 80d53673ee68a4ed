#include "settings.h"

#include <string.h>

#include "scalars.h"

/* A larger value, in SI units, is no real setting, and could make the efforts overflow. */
static const real LARGEST = (real)1e12;
/* In m/s^2 or rad/s^2. With less, the smoothing of a step would seem not to move at all. */
static const real LEAST_ACCELERATION = (real)1e-6;
/* In seconds. The setpoint is taken back by the lead along a parabola, which fits only briefly. */
static const real LONGEST_LEAD = (real)0.1;
/* The share of a tensor's trace by which rounded entries may miss a real body's. */
static const real INERTIA_ROUNDING = (real)1e-4;
/* In seconds: several times the 1 / 40 s in which the default feedback answers. */
static const real DEFAULT_FADE_TIME = (real)0.2;

control_settings control_default_settings(void) {
  control_settings settings;
  memset(&settings, 0, sizeof settings);
  for (int i = 0; i < ACTUATORS; ++i) {
    settings.stiffness[i] = robot_stiffness[i];
    settings.damping_ratio[i] = 1;
    settings.smoothing_acceleration[i] = robot_smoothing_acceleration[i];
  }
  settings.fade_time = DEFAULT_FADE_TIME;
  settings.feedforward = 1;
  return settings;
}

/* NaN is within no range. */
static int within(const real *values, int count, real least, real most) {
  for (int i = 0; i < count; ++i)
    if (!(values[i] >= least && values[i] <= most)) return 0;
  return 1;
}

/* Returns whether a body can have the inertia tensor I. That is so if I is symmetric and the second
   moment S = tr(I) / 2 - I is positive semidefinite, which Sylvester's criterion tells. */
static int is_possible_inertia(const real *tensor, real mass) {
  const real trace = tensor[0] + tensor[4] + tensor[8];
  real S[3][3];
  if (within(tensor, 9, 0, 0)) return 1;
  if (trace <= 0 || mass <= 0) return 0;
  for (int i = 0; i < 3; ++i) {
    for (int j = 0; j < 3; ++j) {
      if (magnitude(tensor[3 * i + j] - tensor[3 * j + i]) > INERTIA_ROUNDING * trace) return 0;
      S[i][j] = -tensor[3 * i + j] / trace;
    }
    S[i][i] += (real)0.5 + INERTIA_ROUNDING;
  }
  /* Gaussian elimination, whose pivots are the ratios of the leading minors. */
  for (int k = 0; k < 3; ++k) {
    if (!(S[k][k] > 0)) return 0;
    for (int i = k + 1; i < 3; ++i)
      for (int j = k + 1; j < 3; ++j) S[i][j] -= S[i][k] * S[k][j] / S[k][k];
  }
  return 1;
}

const char *control_settings_fault(const control_settings *settings) {
  const robot_load *load = &settings->load;
  if (!within(settings->stiffness, ACTUATORS, 0, LARGEST))
    return "stiffness must be from 0 to 1e12.";
  if (!within(settings->damping_ratio, ACTUATORS, 0, LARGEST))
    return "damping_ratio must be from 0 to 1e12.";
  if (!within(settings->smoothing_acceleration, ACTUATORS, LEAST_ACCELERATION, LARGEST))
    return "smoothing_acceleration must be from 1e-6 to 1e12.";
  if (!within(&settings->fade_time, 1, 0, LARGEST)) return "fade_time must be from 0 to 1e12.";
  if (!within(&settings->reference_lead, 1, 0, LONGEST_LEAD))
    return "reference_lead must be from 0 to 0.1 s.";
  if (!within(&load->mass, 1, 0, LARGEST)) return "payload_mass must be from 0 to 1e12.";
  if (!within(load->centre, 3, -LARGEST, LARGEST)) return "payload_centre must be within 1e12.";
  if (!within(load->force, 3, -LARGEST, LARGEST) || !within(load->torque, 3, -LARGEST, LARGEST))
    return "wrench must be within 1e12.";
  if (!within(load->inertia, 9, -LARGEST, LARGEST) ||
      !is_possible_inertia(load->inertia, load->mass))
    return "payload_inertia is no real body's. It needs a payload_mass, and must be symmetric, "
           "with no principal moment above the sum of the other two.";
  return NULL;
}
