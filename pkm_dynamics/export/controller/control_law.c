#include "control_law.h"

#include <string.h>

#include "scalars.h"

/* The most evaluations of the equations in one solve. An ordinary cycle needs about four. The rest
   is for the long step after a late cycle. */
enum { MAX_ITERATIONS = 50 };
/* A start walks from home to the reading in 20 strides. A redundant robot must keep to its poses,
   which lie on no straight line. Its strides are short, in `robot_unit`, and it may take more. */
enum { START_STRIDES = 20, MAX_START_STRIDES = 400 };
static const real REDUNDANT_STRIDE = (real)0.01;

/* The seconds for which a missing reference or reading is bridged. A source may so run at 100 Hz
   in a faster loop. */
static const real TIMEOUT = (real)0.02;
/* The time constant, in seconds, with which velocities are estimated. It is a third of that of the
   fastest motion under the default damping, so that the delay leaves the loop stable. */
static const real VELOCITY_FILTER = (real)0.002;
/* A reference may exceed a speed limit by this factor, as a spline does between its points. */
static const real SPEED_MARGIN = (real)1.05;
/* A joint may pass its limit by so many rad or m, so that a plan may touch that limit. */
static const real LIMIT_MARGIN = (real)1e-3;
/* No real reference has a step, a velocity or an acceleration beyond these, in `robot_unit`. */
static const real WILD_STEP = 100;
static const real WILD_VELOCITY = 1000;
static const real WILD_ACCELERATION = 10000;

/* --- The model ------------------------------------------------------------------------------- */

static actuator_motion at_rest(const real *position) {
  actuator_motion motion;
  memset(&motion, 0, sizeof motion);
  memcpy(motion.position, position, sizeof motion.position);
  return motion;
}

static robot_status solve(const control_law *law, const actuator_motion *motion,
    robot_joints *result) {
  return robot_efforts(motion->position, motion->velocity, motion->acceleration,
      law->joints.position, &law->settings.load, MAX_ITERATIONS, result);
}

/* Solves a motion of redundant actuators, and replaces it with the nearest possible one.

   The library refuses positions that disagree. So they are first moved onto the tangent at the last
   pose. After a long step that tangent is too far off, and the positions are tried as they are. */
static robot_status solve_redundant(const control_law *law, actuator_motion *motion,
    robot_joints *result) {
  actuator_motion projected = *motion;
  real step[ACTUATORS];
  for (int i = 0; i < ACTUATORS; ++i) {
    projected.position[i] = law->joints.position[robot_actuator_joints[i]];
    step[i] = robot_held[i] ? 0 : motion->position[i] - projected.position[i];
  }
  project_motion(&law->possible, step);
  for (int i = 0; i < ACTUATORS; ++i) projected.position[i] += step[i];
  robot_status status = solve(law, &projected, result);
  if (status == ROBOT_NOT_CLOSED) status = solve(law, motion, result);
  if (status != ROBOT_OK) return status;
  for (int i = 0; i < ACTUATORS; ++i) {
    const int j = robot_actuator_joints[i];
    motion->position[i] = result->position[j];
    motion->velocity[i] = result->velocity[j];
    motion->acceleration[i] = result->acceleration[j];
  }
  return ROBOT_OK;
}

static robot_status solve_setpoint(const control_law *law, actuator_motion *setpoint,
    robot_joints *result) {
  return IS_REDUNDANT ? solve_redundant(law, setpoint, result) : solve(law, setpoint, result);
}

/* Puts the setpoint at rest at once, and finds the efforts that carry the weight there. If there
   are none, the efforts stay as they were. */
static robot_status rest_at(control_law *law, const real *position) {
  law->setpoint = at_rest(position);
  const robot_status status = solve_setpoint(law, &law->setpoint, &law->joints);
  smoother_rest(&law->smoother, law->setpoint.position);
  find_possible_motions(&law->possible, law->joints.position);
  return status;
}

/* A machine that stands beyond a limit may stay there and come back, but go no further. */
static void widen_limits(control_law *law) {
  for (int j = 0; j < JOINTS; ++j) {
    law->lower[j] = lesser(robot_lower[j], law->joints.position[j]);
    law->upper[j] = greater(robot_upper[j], law->joints.position[j]);
  }
}

/* Returns the first joint that is beyond its limits, or -1. */
static int joint_beyond_limits(const control_law *law, const real *position) {
  for (int j = 0; j < JOINTS; ++j)
    if (position[j] < law->lower[j] - LIMIT_MARGIN || position[j] > law->upper[j] + LIMIT_MARGIN)
      return j;
  return -1;
}

/* Stops each actuator at its limit. Returns whether that changed more than a rounding error. */
static int clip_positions(const control_law *law, actuator_motion *motion) {
  int is_clipped = 0;
  for (int i = 0; i < ACTUATORS; ++i) {
    const int j = robot_actuator_joints[i];
    const real allowed = clamp(motion->position[i], law->lower[j], law->upper[j]);
    if (allowed == motion->position[i]) continue;
    is_clipped |= magnitude(allowed - motion->position[i]) > LIMIT_MARGIN;
    motion->position[i] = allowed;
    motion->velocity[i] = 0;
    motion->acceleration[i] = 0;
  }
  return is_clipped;
}

/* --- The reference --------------------------------------------------------------------------- */

/* Returns the largest distance between two sets of positions, in `robot_unit`. */
static real distance(const real *one, const real *other) {
  real largest = 0;
  for (int i = 0; i < ACTUATORS; ++i) {
    const real gap = nearest_turn(i, one[i], other[i]) - other[i];
    largest = greater(largest, magnitude(gap) / robot_unit[i]);
  }
  return largest;
}

static int has_position(control_law *law, const actuator_motion *given) {
  for (int i = 0; i < ACTUATORS; ++i)
    if (isnan(given->position[i])) return 0;
  if (all_finite(given->position) && distance(given->position, law->setpoint.position) < WILD_STEP)
    return 1;
  law->report.warnings |= CONTROL_WILD_REFERENCE;
  return 0;
}

/* Returns the reference to follow: in the turn of the last one, and with rates that can be used.

   A reference that repeats stands still, whatever its rates say. joint_trajectory_controller
   repeats a trajectory's last point for ever, and planners leave an acceleration in that point. */
static actuator_motion usable_reference(control_law *law, const actuator_motion *given,
    int repeats) {
  actuator_motion reference = at_rest(given->position);
  int moves = 0;
  const real *last = law->smoother.reference.position;
  for (int i = 0; i < ACTUATORS; ++i)
    reference.position[i] = nearest_turn(i, given->position[i], last[i]);
  if (!repeats && all_finite(given->velocity)) {
    const int has_accelerations = all_finite(given->acceleration);
    for (int i = 0; i < ACTUATORS; ++i) {
      const int j = robot_actuator_joints[i];
      const real max_speed = lesser(robot_max_velocity[j], WILD_VELOCITY * robot_unit[i]);
      const real most = lesser(robot_max_acceleration[j], WILD_ACCELERATION * robot_unit[i]);
      reference.velocity[i] = given->velocity[i];
      if (has_accelerations) reference.acceleration[i] = clamp(given->acceleration[i], -most, most);
      moves |= given->velocity[i] != 0;
      law->is_too_fast |= magnitude(given->velocity[i]) > SPEED_MARGIN * max_speed;
    }
  }
  /* The smoother follows positions alone within the speed limits. That lasts until the motion ends,
     so that the efforts do not switch to and fro. */
  law->is_too_fast &= moves;
  if (!law->is_too_fast) return reference;
  law->report.warnings |= CONTROL_TOO_FAST;
  return at_rest(reference.position);
}

static actuator_motion extrapolated(const actuator_motion *motion, real seconds) {
  actuator_motion later = *motion;
  for (int i = 0; i < ACTUATORS; ++i) {
    later.position[i] += seconds * (motion->velocity[i] + seconds * motion->acceleration[i] / 2);
    later.velocity[i] += seconds * motion->acceleration[i];
  }
  return later;
}

/* Advances the smoother by the reference, or without it, and decides the state. */
static void advance_smoother(control_law *law, const actuator_motion *given, real period) {
  control_state *state = &law->report.state;
  const int is_given = has_position(law, given);
  const int repeats = memcmp(given, &law->last_given, sizeof *given) == 0;
  if (is_given) law->last_given = *given;
  law->seconds_unreferenced = is_given ? 0 : law->seconds_unreferenced + period;

  if (law->seconds_unread > TIMEOUT) {
    *state = CONTROL_NO_READING;
  } else if (is_given) {
    const int is_near = distance(given->position, law->measured) <= CONTROL_NEAR;
    if (*state == CONTROL_NO_REFERENCE || (is_near && !repeats)) *state = CONTROL_FOLLOWING;
  } else if (*state == CONTROL_FOLLOWING && law->seconds_unreferenced > TIMEOUT) {
    *state = CONTROL_NO_REFERENCE;
  }
  if (*state != CONTROL_FOLLOWING) {
    smoother_brake(&law->smoother, period);
    return;
  }
  actuator_motion reference = is_given ? usable_reference(law, given, repeats && period > 0)
                                       : extrapolated(&law->smoother.reference, period);
  if (clip_positions(law, &reference)) law->report.warnings |= CONTROL_POSITION_CLIPPED;
  smoother_follow(&law->smoother, &reference, law->settings.smoothing_acceleration, period);
  law->report.solve_status = ROBOT_OK;
}

/* --- The setpoint ---------------------------------------------------------------------------- */

/* Moves the setpoint on. If the robot cannot be there, the setpoint stays at its last place. */
static void advance_setpoint(control_law *law, const actuator_motion *given, real period) {
  robot_joints joints;
  advance_smoother(law, given, period);
  actuator_motion next = smoother_setpoint(&law->smoother);
  /* To clip one of redundant actuators would leave the poses. Their limits stop the whole robot. */
  if (!IS_REDUNDANT) clip_positions(law, &next);

  const robot_status status = solve_setpoint(law, &next, &joints);
  const int limited_joint = status == ROBOT_OK ? joint_beyond_limits(law, joints.position) : -1;
  if (status == ROBOT_OK && limited_joint < 0) {
    law->setpoint = next;
    law->joints = joints;
    find_possible_motions(&law->possible, joints.position);
    return;
  }
  law->report.state = status == ROBOT_OK ? CONTROL_JOINT_LIMIT : CONTROL_SOLVE_FAILED;
  law->report.solve_status = status;
  law->report.limited_joint = limited_joint;
  rest_at(law, law->setpoint.position);
}

/* The setpoint is the machine, at rest. So no friction is made up for, and no noise pushes. */
static void follow_machine(control_law *law) {
  law->report.state = law->seconds_unread > TIMEOUT ? CONTROL_NO_READING : CONTROL_GUIDING;
  law->report.solve_status = rest_at(law, law->measured);
  widen_limits(law);
}

static int is_guiding(const control_settings *settings) {
  for (int i = 0; i < ACTUATORS; ++i)
    if (settings->stiffness[i] > 0) return 0;
  return 1;
}

/* --- Feedback and command -------------------------------------------------------------------- */

/* Returns whether there is a reading. */
static int read_positions(control_law *law, const drive_reading *reading) {
  if (!all_finite(reading->position)) return 0;
  for (int i = 0; i < ACTUATORS; ++i)
    law->measured[i] = nearest_turn(i, reading->position[i], law->measured[i]);
  return 1;
}

/* Without measured velocities the error is differentiated, and not the position. The filter then
   delays only the feedback, and leaves no error that grows with the acceleration. */
static void measure_errors(control_law *law, const drive_reading *reading, real seconds) {
  const actuator_motion wanted = extrapolated(&law->setpoint, -law->settings.reference_lead);
  const int has_velocities = all_finite(reading->velocity);
  real error[ACTUATORS];
  real rate[ACTUATORS];
  for (int i = 0; i < ACTUATORS; ++i) error[i] = wanted.position[i] - law->measured[i];
  project_motion(&law->possible, error);
  for (int i = 0; i < ACTUATORS; ++i) {
    const real change = error[i] - law->error[i];
    const real estimate =
        (VELOCITY_FILTER * law->error_rate[i] + change) / (VELOCITY_FILTER + seconds);
    rate[i] = has_velocities ? wanted.velocity[i] - reading->velocity[i] : estimate;
  }
  project_motion(&law->possible, rate);
  memcpy(law->error, error, sizeof error);
  memcpy(law->error_rate, rate, sizeof rate);
}

/* Returns the command before its carry and its limits. */
static drive_command wanted_command(const control_law *law) {
  const control_settings *settings = &law->settings;
  const int has_feedback = !settings->drives_take_position && law->seconds_unread <= TIMEOUT;
  drive_command command;
  for (int i = 0; i < ACTUATORS; ++i) {
    const real stiffness = settings->stiffness[i];
    const real damping = 2 * settings->damping_ratio[i] * square_root(stiffness * robot_inertia[i]);
    command.position[i] = law->setpoint.position[i] + law->turns[i];
    command.velocity[i] = law->setpoint.velocity[i];
    command.effort[i] = settings->feedforward ? law->joints.effort[i] : 0;
    if (has_feedback) command.effort[i] += stiffness * law->error[i] + damping * law->error_rate[i];
  }
  return command;
}

static real clip_effort(int actuator, real effort, real velocity) {
  const real limit = robot_effort_limit(actuator, velocity);
  return clamp(effort, -limit, limit);
}

static void set_command(control_law *law) {
  const drive_command wanted = wanted_command(law);
  for (int i = 0; i < ACTUATORS; ++i) {
    const real effort = wanted.effort[i] + law->carry.effort[i];
    law->command.position[i] = wanted.position[i] + law->carry.position[i];
    law->command.velocity[i] = wanted.velocity[i];
    if (isfinite(effort)) /* an absurd reading can overflow */
      law->command.effort[i] = clip_effort(i, effort, wanted.velocity[i] - law->error_rate[i]);
    if (law->command.effort[i] != effort) law->report.warnings |= CONTROL_EFFORT_CLIPPED;
  }
}

/* Bumpless transfer: the carry makes up the difference to `previous`, where that is known. */
static void fade_from(control_law *law, const drive_command *previous) {
  const drive_command wanted = wanted_command(law);
  memset(&law->carry, 0, sizeof law->carry);
  law->seconds_of_fade = law->settings.fade_time;
  if (law->seconds_of_fade == 0) return;
  for (int i = 0; i < ACTUATORS; ++i) {
    const real position = previous->position[i] - wanted.position[i];
    const real effort = previous->effort[i] - wanted.effort[i];
    if (isfinite(position)) law->carry.position[i] = position;
    if (isfinite(effort)) law->carry.effort[i] = effort;
  }
}

static void fade(control_law *law, real period) {
  const real left = greater(law->seconds_of_fade - period, 0);
  const real share = left > 0 ? left / law->seconds_of_fade : 0;
  law->seconds_of_fade = left;
  for (int i = 0; i < ACTUATORS; ++i) {
    law->carry.position[i] *= share;
    law->carry.effort[i] *= share;
  }
}

/* --- The start ------------------------------------------------------------------------------- */

/* Walks from home to the reading, so that the robot keeps the assembly mode of home. */
static robot_status find_assembly(control_law *law) {
  real place[ACTUATORS];
  for (int i = 0; i < ACTUATORS; ++i) place[i] = robot_home[robot_actuator_joints[i]];
  const real way = distance(law->measured, place);
  const real stride = IS_REDUNDANT ? REDUNDANT_STRIDE : way / START_STRIDES;
  robot_status status = ROBOT_OK;
  find_possible_motions(&law->possible, robot_home);
  for (int count = 0; count < MAX_START_STRIDES && status == ROBOT_OK; ++count) {
    const real left = distance(law->measured, place);
    if (left <= CONTROL_NEAR) {
      if (IS_REDUNDANT) rest_at(law, law->measured); /* for the tangent at that very pose */
      return rest_at(law, law->measured);
    }
    for (int i = 0; i < ACTUATORS; ++i)
      place[i] += (law->measured[i] - place[i]) * lesser(stride / left, 1);
    status = rest_at(law, place);
    memcpy(place, law->setpoint.position, sizeof place);
  }
  return status != ROBOT_OK ? status : ROBOT_NOT_CLOSED;
}

/* Returns the part of the drives' last command that can be believed, with NaN for the rest.
   Hardware often starts with commands of zero, which the drives have never followed. */
static drive_command believed(const control_law *law, const drive_reading *reading,
    const drive_command *previous) {
  drive_command command = *previous;
  for (int i = 0; i < ACTUATORS; ++i) {
    if (magnitude(previous->position[i] - reading->position[i]) > CONTROL_NEAR * robot_unit[i])
      command.position[i] = (real)NAN;
    /* If a position loop has carried the weight, the offset takes it over slowly. Drives that take
       efforts need all of it at once, as their brakes open. */
    if (!isfinite(previous->effort[i]) || previous->effort[i] == 0)
      command.effort[i] = law->settings.drives_take_position ? 0 : (real)NAN;
  }
  return command;
}

/* --- The interface --------------------------------------------------------------------------- */

robot_status control_start(control_law *law, const control_settings *settings,
    const drive_reading *reading, const drive_command *previous) {
  memset(law, 0, sizeof *law);
  law->settings = *settings;
  memcpy(law->joints.position, robot_home, sizeof law->joints.position);
  for (int i = 0; i < ACTUATORS; ++i) law->measured[i] = robot_home[robot_actuator_joints[i]];
  if (!read_positions(law, reading)) return ROBOT_NOT_FINITE;
  const robot_status status = find_assembly(law);
  if (status != ROBOT_OK) return status;

  widen_limits(law);
  law->report.state = is_guiding(settings) ? CONTROL_GUIDING : CONTROL_NO_REFERENCE;
  for (int i = 0; i < ACTUATORS; ++i) law->turns[i] = reading->position[i] - law->measured[i];
  measure_errors(law, reading, (real)INFINITY);
  const drive_command before = believed(law, reading, previous);
  fade_from(law, &before);
  set_command(law);
  return ROBOT_OK;
}

void control_configure(control_law *law, const control_settings *settings) {
  law->settings = *settings;
  if (is_guiding(settings)) {
    follow_machine(law);
  } else {
    if (law->report.state == CONTROL_GUIDING) law->report.state = CONTROL_AFTER_GUIDING;
    solve(law, &law->setpoint, &law->joints); /* the last cycle's efforts, with the new load */
  }
  fade_from(law, &law->command);
}

void control_update(control_law *law, const drive_reading *reading,
    const actuator_motion *reference, real period) {
  if (!(period > 0 && isfinite(period))) period = 0; /* a clock may pause, or be set back */
  law->report.warnings = 0;
  const real since_reading = law->seconds_unread + period;
  const int is_read = read_positions(law, reading);
  law->seconds_unread = is_read ? 0 : since_reading;

  if (is_guiding(&law->settings)) {
    follow_machine(law);
    if (all_finite(reference->position)) law->last_given = *reference;
  } else {
    advance_setpoint(law, reference, period);
  }
  if (is_read) measure_errors(law, reading, since_reading);
  fade(law, period);
  set_command(law);
}

drive_command control_parting_command(const control_law *law) {
  const actuator_motion rest = at_rest(law->setpoint.position);
  drive_command command = law->command;
  robot_joints joints = law->joints;
  solve(law, &rest, &joints);
  for (int i = 0; i < ACTUATORS; ++i) {
    command.velocity[i] = 0;
    command.effort[i] = law->settings.feedforward ? clip_effort(i, joints.effort[i], 0) : 0;
  }
  return command;
}
