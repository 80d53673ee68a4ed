// The rows of the constraint matrix A. Each is a wrench between two frames, so it has entries only
// for the joints on the way from one to the other. Every joint has one coordinate.
#pragma once

#include <algorithm>
#include <vector>

namespace pin = pinocchio;
using Vector3 = Eigen::Vector3d;
using Motions = std::vector<pin::Motion>;

enum Kind {
  LOCKED,  // the origins do not part along u
  SQUARE,  // u of the first frame stays square to w of the second
  SHIFT,  // the second frame's origin is at the goal's, along u
  TURN,  // its orientation is the goal's, about u
};

struct Row {
  Kind kind;
  Vector3 on_first, on_second;
  Vector3 u, w;  // the same in root axes
  Eigen::VectorXd entries;

  bool linear() const { return kind == LOCKED || kind == SHIFT; }
  double component(const double *twist) const { return u.dot(Vector3(twist + (linear() ? 0 : 3))); }
};

struct Pair {
  pin::Frame first, second;
  std::vector<int> columns;  // ascending
  std::vector<double> signs;
  std::vector<Row> rows;
  Vector3 point;  // the second frame's origin

  Pair(const pin::Model &model, int first_frame, int second_frame)
      : first(model.frames[first_frame]), second(model.frames[second_frame]) {
    for (int joint = 1; joint < model.njoints; ++joint) {
      const auto carries = [&](const pin::Frame &frame) {
        const auto &support = model.supports[frame.parentJoint];
        return int(std::count(support.begin(), support.end(), joint));
      };
      if (const int sign = carries(second) - carries(first)) {
        columns.push_back(joint - 1);
        signs.push_back(sign);
      }
    }
  }

  void add(Kind kind, const Vector3 &on_first, const Vector3 &on_second) {
    rows.push_back({kind, on_first, on_second, on_first, on_second, Eigen::VectorXd(signs.size())});
  }

  template <class Vector> void add_row(const Row &row, double factor, Vector &&sum) const {
    for (size_t i = 0; i < columns.size(); ++i) sum[columns[i]] += factor * row.entries[i];
  }

  // Updates the rows, and adds Aᵀ times their residuals to `gradient`.
  void linearise(const pin::Data &data, const pin::SE3 &goal, Eigen::VectorXd &gradient) {
    const pin::SE3 A = data.oMi[first.parentJoint] * first.placement;
    const pin::SE3 B = data.oMi[second.parentJoint] * second.placement;
    point = B.translation();
    for (Row &row : rows) {
      row.u = A.rotation() * row.on_first;
      Vector3 force = Vector3::Zero(), moment = row.u;
      double residual;
      if (row.linear()) {
        residual = row.u.dot(point - (row.kind == LOCKED ? A : goal).translation());
        force = row.u;
        moment = point.cross(row.u);
      } else if (row.kind == SQUARE) {
        row.w = B.rotation() * row.on_second;
        residual = row.u.dot(row.w);
        moment = row.w.cross(row.u);
      } else {
        const Eigen::Matrix3d error = B.rotation() * goal.rotation().transpose();
        residual = row.u.dot(pin::unSkew(error));
      }
      for (size_t i = 0; i < columns.size(); ++i) {
        const auto screw = data.J.col(columns[i]);
        row.entries[i] = signs[i] * (force.dot(screw.head<3>()) + moment.dot(screw.tail<3>()));
      }
      add_row(row, residual, gradient);
    }
  }

  // Adds to the lower triangle of AᵀA.
  void add_normal(Eigen::MatrixXd &normal) const {
    for (const Row &row : rows)
      for (size_t j = 0; j < columns.size(); ++j) {
        double *column = &normal(0, columns[j]);
        const double entry = row.entries[j];
        for (size_t i = j; i < columns.size(); ++i) column[columns[i]] += entry * row.entries[i];
      }
  }

  // Subtracts Aᵀ Ȧ q̇, given each body's twist and its acceleration at zero q̈.
  void subtract_drift(const Motions &twists, const Motions &drifts, Eigen::VectorXd &sum) const {
    const pin::Motion &A = twists[first.parentJoint], &B = twists[second.parentJoint];
    const pin::Motion twist = B - A, drift = drifts[second.parentJoint] - drifts[first.parentJoint];
    const auto at_point = [&](const pin::Motion &motion) -> Vector3 {
      return motion.linear() + motion.angular().cross(point);
    };
    const Vector3 linear = at_point(drift) + twist.angular().cross(at_point(B)) -
                           A.angular().cross(at_point(twist));
    for (const Row &row : rows) {
      double bias = row.u.dot(row.linear() ? linear : Vector3(drift.angular()));
      if (row.kind == SQUARE) {
        const Vector3 du = A.angular().cross(row.u), dw = B.angular().cross(row.w);
        bias = row.w.cross(row.u).dot(drift.angular()) +
               (dw.cross(row.u) + row.w.cross(du)).dot(twist.angular());
      }
      add_row(row, -bias, sum);
    }
  }
};
