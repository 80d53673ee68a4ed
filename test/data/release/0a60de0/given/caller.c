/* A user's program, written against the released header. Each line it prints is "name value". */
#include <math.h>
#include <stddef.h>
#include <stdio.h>

#include "pkm_five_bar.h"

#define SHOW(value) printf("%s %.17g\n", #value, (double)(value))
#define FIELD(type, field) SHOW(offsetof(type, field)), SHOW(sizeof(((type *)0)->field))

static void show_layout(void) {
  SHOW(sizeof(pkm_five_bar_status));
  SHOW(sizeof(pkm_five_bar_platform));
  FIELD(pkm_five_bar_platform, position);
  FIELD(pkm_five_bar_platform, velocity);
  FIELD(pkm_five_bar_platform, acceleration);
  SHOW(sizeof(pkm_five_bar_load));
  FIELD(pkm_five_bar_load, mass);
  FIELD(pkm_five_bar_load, centre);
  FIELD(pkm_five_bar_load, inertia);
  FIELD(pkm_five_bar_load, force);
  FIELD(pkm_five_bar_load, torque);
  SHOW(sizeof(pkm_five_bar_joints));
  FIELD(pkm_five_bar_joints, position);
  FIELD(pkm_five_bar_joints, velocity);
  FIELD(pkm_five_bar_joints, acceleration);
  FIELD(pkm_five_bar_joints, effort);
}

static void show_step(const char *label, const pkm_five_bar_platform *goal,
                      const pkm_five_bar_load *load, int max_iterations) {
  pkm_five_bar_joints joints = {{0}, {0}, {0}, {0}};
  pkm_five_bar_status status =
      pkm_five_bar_step(goal, pkm_five_bar_home, load, max_iterations, &joints);
  printf("%s status %d\n", label, (int)status);
  for (int i = 0; i < PKM_FIVE_BAR_JOINTS; i++) {
    const char *name = pkm_five_bar_joint_names[i];
    printf("%s %s.position %.17g\n", label, name, joints.position[i]);
    printf("%s %s.velocity %.17g\n", label, name, joints.velocity[i]);
    printf("%s %s.acceleration %.17g\n", label, name, joints.acceleration[i]);
  }
  for (int i = 0; i < PKM_FIVE_BAR_ACTUATORS; i++)
    printf("%s %s.effort %.17g\n", label, pkm_five_bar_actuator_names[i], joints.effort[i]);
}

int main(void) {
  /* The fields are given by their order, so that a change of the order shows. */
  pkm_five_bar_platform goal = {{0.05, -0.5}, {0.4, -0.2}, {3.0, 2.0}};
  pkm_five_bar_load load = {
      1.5, {0.02, 0, -0.04}, {0.01, 0, 0, 0, 0.02, 0, 0, 0, 0.025}, {5, 0, -8}, {0, 0.7, 0}};
  show_layout();
  show_step("empty", &goal, NULL, 200);
  show_step("laden", &goal, &load, 200);
  show_step("hurried", &goal, NULL, 1);
  goal.position[1] = -2.0;
  show_step("far", &goal, NULL, 2000);
  goal.position[1] = NAN;
  show_step("nan", &goal, NULL, 200);
  return 0;
}
