#pragma once

#include <atomic>
#include <chrono>
#include <string>

#include <diagnostic_msgs/msg/diagnostic_array.hpp>
#include <rclcpp_lifecycle/lifecycle_node.hpp>

#include "control_law.h"
#include "mailbox.hpp"

// Returns why a solve failed, in words that follow a colon.
inline std::string solve_failure(robot_status status) {
  switch (status) {
    case ROBOT_NOT_FINITE:
      return "a value is not finite";
    case ROBOT_SINGULAR:
      return "the pose is out of reach, or at a singularity";
    case ROBOT_OUTPUT_SINGULAR:
      return "the pose is out of the actuators' reach, or at a singularity where they lose control";
    case ROBOT_NOT_CLOSED:
      return "the actuators' values fit no pose";
    default:
      return "the pose is out of reach, or too far from the last one";
  }
}

// Tells the log and `diagnostics` what the law does. The real-time thread only leaves its reports
// here. A timer in the executor's thread makes the text and publishes it.
class Reporter {
public:
  explicit Reporter(rclcpp_lifecycle::LifecycleNode & node)
  : node_(node),
    // Not the node's own kind of publisher, which is silent while the controller is inactive.
    publisher_(rclcpp::create_publisher<Array>(node, "diagnostics", rclcpp::QoS(10))),
    timer_(node.create_wall_timer(PERIOD, [this] { publish(); })) {}

  // For the real-time thread. A fault or a warning of a single cycle is not lost.
  void note(const control_report & report) {
    reports_.put(report);
    if (is_fault(report)) faults_.put(report);
    warnings_.fetch_or(report.warnings);
  }

  void set_active(bool is_active) { is_active_ = is_active; }

private:
  using Array = diagnostic_msgs::msg::DiagnosticArray;
  using Status = diagnostic_msgs::msg::DiagnosticStatus;
  static constexpr std::chrono::milliseconds PERIOD{100};
  static constexpr int PERIODS_BETWEEN_REPEATS = 10;

  static bool is_fault(const control_report & report) {
    return report.state >= CONTROL_SOLVE_FAILED || report.solve_status != ROBOT_OK;
  }

  static std::string state_name(control_state state) {
    if (state == CONTROL_FOLLOWING) return "following";
    return state == CONTROL_GUIDING ? "guiding" : "holding";
  }

  static std::string fault_text(const control_report & report) {
    const std::string held = " Holding, until a new motion starts where the machine stands.";
    if (report.state == CONTROL_NO_READING) return "The encoders gave no reading." + held;
    if (report.state == CONTROL_JOINT_LIMIT) {
      return std::string(robot_joint_names[report.limited_joint]) + " is at its limit." + held;
    }
    const std::string failed = "The solve failed: " + solve_failure(report.solve_status) + ".";
    return failed + (report.state == CONTROL_GUIDING ? " The last efforts stay." : held);
  }

  static std::string warning_text(const control_report & report, unsigned warnings) {
    std::string text;
    if (report.state == CONTROL_AFTER_GUIDING) {
      text += " Holding where the machine was left, until a new motion starts there.";
    }
    if (warnings & CONTROL_WILD_REFERENCE) text += " The reference is out of range, and ignored.";
    if (warnings & CONTROL_TOO_FAST) text += " The reference is too fast, and is followed late.";
    if (warnings & CONTROL_POSITION_CLIPPED) text += " A position is clipped to its limit.";
    if (warnings & CONTROL_EFFORT_CLIPPED) text += " An effort is clipped to its limit.";
    return text.empty() ? text : text.substr(1);
  }

  Status status() {
    if (const control_report * report = reports_.take()) report_ = *report;
    const control_report * fault = faults_.take();
    const std::string warning = warning_text(report_, warnings_.exchange(0));
    const bool is_active = is_active_;
    if (!fault && is_active && is_fault(report_)) fault = &report_;

    Status status;
    status.name = node_.get_node_base_interface()->get_fully_qualified_name();
    status.values.resize(1);
    status.values[0].key = "state";
    status.values[0].value = is_active ? state_name(report_.state) : "inactive";
    status.message = status.values[0].value;
    if (fault) {
      status.level = Status::ERROR;
      status.message = fault_text(*fault);
    } else if (is_active && !warning.empty()) {
      status.level = Status::WARN;
      status.message = warning;
    }
    return status;
  }

  void publish() {
    const Status now = status();
    const bool is_new = now != published_;
    if (!is_new && ++periods_ < PERIODS_BETWEEN_REPEATS) return;
    if (is_new && now.level == Status::ERROR) {
      RCLCPP_ERROR(node_.get_logger(), "%s", now.message.c_str());
    } else if (is_new && now.level == Status::WARN) {
      RCLCPP_WARN(node_.get_logger(), "%s", now.message.c_str());
    }
    Array message;
    message.header.stamp = node_.now();
    message.status = {now};
    publisher_->publish(message);
    published_ = now;
    periods_ = 0;
  }

  rclcpp_lifecycle::LifecycleNode & node_;
  Mailbox<control_report> reports_;
  Mailbox<control_report> faults_;
  std::atomic<unsigned> warnings_{0};
  std::atomic<bool> is_active_{false};
  control_report report_{};
  Status published_;
  int periods_ = 0;
  rclcpp::Publisher<Array>::SharedPtr publisher_;
  rclcpp::TimerBase::SharedPtr timer_;
};
