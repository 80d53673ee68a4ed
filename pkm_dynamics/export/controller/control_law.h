/* The control law: inverse dynamics as feedforward, and PD feedback on each actuator.

       effort = efforts(setpoint, load) + stiffness * error + damping * (the error's rate)

   The setpoint is the reference, smoothed and within the limits. The law is C99, knows nothing of
   ROS, allocates nothing, takes no lock and bounds its iterations. All its state is in one
   `control_law`, which belongs to one thread. All values are in SI units. */
#ifndef CONTROL_LAW_H
#define CONTROL_LAW_H

#include "redundancy.h"
#include "settings.h"
#include "smoother.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What the encoders read. NaN is no reading. Without velocities, the law estimates them. */
typedef struct {
  real position[ACTUATORS];
  real velocity[ACTUATORS];
} drive_reading;

/* Position and velocity are for drives that close their own loop. */
typedef struct {
  real position[ACTUATORS];
  real velocity[ACTUATORS];
  real effort[ACTUATORS];
} drive_command;

/* In the last four states the law holds its place and ignores the reference, until that moves
   within `CONTROL_NEAR` of the machine. So the machine never jumps to a motion that has gone on
   without it, nor back to where it was before it was guided. */
typedef enum {
  CONTROL_FOLLOWING,
  CONTROL_NO_REFERENCE, /* it brakes, and holds its place */
  CONTROL_GUIDING,
  CONTROL_AFTER_GUIDING,
  CONTROL_SOLVE_FAILED,
  CONTROL_JOINT_LIMIT,
  CONTROL_NO_READING
} control_state;

/* In `robot_unit`. A new trajectory starts at the machine, and is no further off after 2 ms at
   10 rad/s. */
#define CONTROL_NEAR ((real)0.02)

/* The bits of `warnings`. */
enum {
  CONTROL_EFFORT_CLIPPED = 1,
  CONTROL_POSITION_CLIPPED = 2,
  CONTROL_TOO_FAST = 4,      /* the reference broke a speed limit, and its rates are ignored */
  CONTROL_WILD_REFERENCE = 8 /* the reference is infinite, or absurdly far away */
};

typedef struct {
  control_state state;
  unsigned warnings;         /* of the last cycle */
  robot_status solve_status; /* why the last solve failed, if `state` says so or while guiding */
  int limited_joint;         /* for CONTROL_JOINT_LIMIT */
} control_report;

/* Read `command`, `report`, `setpoint` and `error`. Only the functions below write. */
typedef struct {
  drive_command command;
  control_report report;
  actuator_motion setpoint;
  real error[ACTUATORS]; /* the setpoint less the reading */
  real error_rate[ACTUATORS];

  control_settings settings;
  smoother smoother;
  robot_joints joints; /* all joints and the efforts, at the last setpoint that was solved */
  possible_motions possible;
  real lower[JOINTS]; /* the limits, widened to where the machine was started or left */
  real upper[JOINTS];

  real measured[ACTUATORS]; /* the last reading, in the turn of the setpoint */
  real turns[ACTUATORS];    /* what the drives count beyond that turn, in rad */
  real seconds_unread;

  actuator_motion last_given; /* the last reference, as it was given */
  real seconds_unreferenced;
  int is_too_fast;

  drive_command carry; /* added to the command so that it does not jump; it fades out */
  real seconds_of_fade;
} control_law;

/* Starts at rest where the machine stands, in the assembly mode of home, and sets `command`.
   `previous` is what the drives were last told, with NaN where that is not known. The commands
   fade over from there. If the result is not ROBOT_OK, the law has not started. */
robot_status control_start(control_law *law, const control_settings *settings,
    const drive_reading *reading, const drive_command *previous);

/* Changes the settings between two cycles, with no jump in the command. They must have no
   `control_settings_fault`. */
void control_configure(control_law *law, const control_settings *settings);

/* Runs one cycle, `period` seconds after the last, and sets `command` and `report`.
   In `reference`, a NaN position means that there is none, and NaN rates count as zero. */
void control_update(control_law *law, const drive_reading *reading,
    const actuator_motion *reference, real period);

/* Returns the command to leave with the drives when the cycles end: rest, and the weight. */
drive_command control_parting_command(const control_law *law);

#ifdef __cplusplus
}
#endif
#endif
