// The job of `solve` on Pinocchio: one tree, and all constraints in one system.
//
// A sample costs two passes of kinematics, one Cholesky factorisation and one `rnea`. A third-order
// predictor and a step with the last sample's factor leave an error that the fresh factor only has
// to confirm. That factor then also gives the velocities, the accelerations and the efforts.
#include <pinocchio/algorithm/jacobian.hpp>
#include <pinocchio/algorithm/rnea.hpp>
#include <pinocchio/parsers/urdf.hpp>

#include "constraints.hpp"

namespace {

constexpr double TOLERANCE = 1e-10;
constexpr int ITERATIONS = 30;
constexpr int POSE_SIZE = 7, TWIST_SIZE = 6, SAMPLE_SIZE = POSE_SIZE + 2 * TWIST_SIZE;
using SmallMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, 6, 6>;
using SmallVector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, 6, 1>;

struct Peer {
  pin::Model model;
  pin::Data data;
  std::vector<Pair> pairs;  // the closures, and last the root and the platform
  std::vector<int> driven;
  Eigen::MatrixXd normal;  // AᵀA, and then its factor L
  Eigen::MatrixXd tangents;  // the joint velocities for a unit rate of each task coordinate
  Eigen::VectorXd q, v, a, jerk, step;
  Motions twists, drifts;

  explicit Peer(const pin::Model &tree)
      : model(tree), data(model), normal(model.nv, model.nv), step(model.nv),
        twists(model.njoints, pin::Motion::Zero()), drifts(twists) {}

  void factorise() {
    normal.setZero();
    for (const Pair &pair : pairs) pair.add_normal(normal);
    Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> in_place(normal);
  }

  template <class Vector> void divide(Vector &&x) const {
    normal.triangularView<Eigen::Lower>().solveInPlace(x);
    normal.transpose().triangularView<Eigen::Upper>().solveInPlace(x);
  }

  // Takes one Gauss-Newton step, and returns its size.
  double improve(const pin::SE3 &goal, bool fresh) {
    pin::computeJointJacobians(model, data, q);
    step.setZero();
    for (Pair &pair : pairs) pair.linearise(data, goal, step);
    if (fresh) factorise();
    divide(step);
    q -= step;
    return step.lpNorm<Eigen::Infinity>();
  }

  bool find_position(const double *pose, bool first) {
    const pin::SE3 goal(Eigen::Quaterniond(pose + 3), Vector3(pose));
    if (!first) improve(goal, false);
    for (int i = 0; i < ITERATIONS; ++i)
      if (improve(goal, true) < TOLERANCE) return true;
    return false;
  }

  void find_rates(const double *velocity, const double *acceleration) {
    const Pair &task = pairs.back();
    tangents.setZero(model.nv, task.rows.size());
    v.setZero();
    a.setZero();
    for (size_t k = 0; k < task.rows.size(); ++k) {
      const Row &row = task.rows[k];
      task.add_row(row, 1.0, tangents.col(k));
      divide(tangents.col(k));
      v += tangents.col(k) * row.component(velocity);
      task.add_row(row, row.component(acceleration), a);
    }
    for (int joint = 1; joint < model.njoints; ++joint) {
      const pin::Motion own(data.J.col(joint - 1) * v[joint - 1]);
      twists[joint] = twists[model.parents[joint]] + own;
      drifts[joint] = drifts[model.parents[joint]] + twists[joint].cross(own);
    }
    for (const Pair &pair : pairs) pair.subtract_drift(twists, drifts, a);
    divide(a);
  }

  // By virtual work. There are as many actuators as task coordinates.
  SmallVector efforts() {
    const SmallVector work = tangents.transpose() * pin::rnea(model, data, q, v, a);
    SmallMatrix rates(driven.size(), driven.size());
    for (size_t i = 0; i < driven.size(); ++i) rates.col(i) = tangents.row(driven[i]);
    return rates.partialPivLu().solve(work);
  }
};

}  // namespace

extern "C" {

Peer *peer_new(const char *urdf, const double *gravity, const int *driven, int actuators) {
  pin::Model model;
  pin::urdf::buildModelFromXML(urdf, model);
  model.gravity.linear() = Vector3(gravity);
  Peer *peer = new Peer(model);
  peer->driven.assign(driven, driven + actuators);
  return peer;
}

void peer_add_pair(Peer *peer, int first_frame, int second_frame) {
  peer->pairs.emplace_back(peer->model, first_frame, second_frame);
}

void peer_add_row(Peer *peer, int kind, const double *on_first, const double *on_second) {
  peer->pairs.back().add(Kind(kind), Vector3(on_first), Vector3(on_second));
}

// A sample is the platform's pose, velocity and acceleration. A result is q, q̇, q̈ and the efforts.
// Returns the number of samples solved.
long peer_solve(Peer *peer, const double *home, const double *t, const double *samples, long count,
                double *results) {
  Peer &p = *peer;
  const int joints = p.model.nv, width = 3 * joints + p.driven.size();
  p.q = Eigen::Map<const Eigen::VectorXd>(home, joints);
  p.v = p.a = p.jerk = Eigen::VectorXd::Zero(joints);
  for (long i = 0; i < count; ++i) {
    const double *pose = samples + i * SAMPLE_SIZE, dt = i ? t[i] - t[i - 1] : 0.0;
    p.q += dt * (p.v + dt / 2 * (p.a + dt / 3 * p.jerk));
    if (!p.find_position(pose, i == 0)) return i;
    p.jerk = p.a;
    p.find_rates(pose + POSE_SIZE, pose + POSE_SIZE + TWIST_SIZE);
    p.jerk = (p.a - p.jerk) * (i ? 1 / dt : 0.0);
    Eigen::Map<Eigen::VectorXd>(results + i * width, width) << p.q, p.v, p.a, p.efforts();
  }
  return count;
}
}
