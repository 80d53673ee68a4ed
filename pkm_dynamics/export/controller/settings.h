/* The settings of the control law, with their defaults and their checks. */
#ifndef SETTINGS_H
#define SETTINGS_H

#include "robot.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
  /* In N m/rad or N/m. If all are zero, the law only carries the weight, for guiding by hand. */
  real stiffness[ACTUATORS];
  /* The damping is 2 * damping_ratio * sqrt(stiffness * robot_inertia). */
  real damping_ratio[ACTUATORS];
  /* About the most acceleration, in rad/s^2 or m/s^2, with which a step is smoothed. */
  real smoothing_acceleration[ACTUATORS];
  robot_load load;
  /* The seconds over which a start, or a change of these settings, takes effect. */
  real fade_time;
  /* The seconds by which a reference is ahead of the reading of the same cycle. */
  real reference_lead;
  /* If zero, the efforts are feedback alone. */
  int feedforward;
  /* If not zero, the drives close the position loop, and the efforts are feedforward alone. */
  int drives_take_position;
} control_settings;

control_settings control_default_settings(void);

/* Returns a sentence on what is wrong with the settings, or NULL if the law can take them. */
const char *control_settings_fault(const control_settings *settings);

#ifdef __cplusplus
}
#endif
#endif
