#pragma once

#include <algorithm>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include <rclcpp_lifecycle/lifecycle_node.hpp>
#include <std_msgs/msg/float64_multi_array.hpp>

#include "mailbox.hpp"
#include "settings.h"

// The law's settings as ROS parameters. A change is checked in the executor's thread, and reaches
// the real-time thread whole, through `mailbox`.
class Parameters {
public:
  Mailbox<control_settings> mailbox;

  // Declares the parameters. Throws std::invalid_argument if the law cannot take their values.
  Parameters(rclcpp_lifecycle::LifecycleNode & node, const control_settings & defaults)
  : node_(node), settings_(defaults) {
    const std::vector<double> zeros(3);
    const std::vector<rclcpp::Parameter> initial = {
      declare("stiffness", doubles(defaults.stiffness), "In N m/rad or N/m. 0 is for guiding."),
      declare("damping_ratio", 1.0, "1 is critical damping at home."),
      declare("smoothing_acceleration", doubles(defaults.smoothing_acceleration),
        "With which a step in the reference is smoothed, in rad/s^2 or m/s^2."),
      declare("feedforward", true, "Add the efforts of the inverse dynamics."),
      declare("fade_time", double{defaults.fade_time}, "Seconds for a change to take effect."),
      declare("reference_lead", double{defaults.reference_lead},
        "Seconds by which the reference is ahead of the encoders."),
      declare("payload_mass", 0.0, "In kg."),
      declare("payload_centre", zeros, "Its centre of mass in the platform's frame, in m."),
      declare("payload_inertia", zeros, "About that centre, in kg m^2: the diagonal, or all 9."),
      declare("wrench", std::vector<double>(6), "On the platform's origin, in root axes."),
    };
    apply(initial);
    callback_ = node.add_on_set_parameters_callback([this](const auto & parameters) {
      rcl_interfaces::msg::SetParametersResult result;
      try {
        apply(parameters);
        result.successful = true;
      } catch (const std::invalid_argument & refusal) {
        result.reason = refusal.what();
      }
      return result;
    });
    load_subscription_ = node.create_subscription<std_msgs::msg::Float64MultiArray>(
      "active_load", rclcpp::QoS(1).transient_local(),
      [this](const std_msgs::msg::Float64MultiArray & message) { follow_load(message.data); });
  }

private:
  static constexpr size_t LOAD_SIZE = 20;  // of Load.vector() in pkm_dynamics

  static std::vector<double> doubles(const real (&values)[ACTUATORS]) {
    return {values, values + ACTUATORS};
  }

  // Any type is let in, so that 0 serves for [0.0, 0.0].
  template <typename Value>
  rclcpp::Parameter declare(const std::string & name, const Value & value, const char * text) {
    rcl_interfaces::msg::ParameterDescriptor descriptor;
    descriptor.description = text;
    descriptor.dynamic_typing = true;
    if (!node_.has_parameter(name)) {  // Humble has declared those of the parameter file
      node_.declare_parameter(name, rclcpp::ParameterValue(value), descriptor);
    }
    return node_.get_parameter(name);
  }

  static std::vector<double> numbers(const rclcpp::Parameter & parameter) {
    switch (parameter.get_type()) {
      case rclcpp::PARAMETER_DOUBLE:
        return {parameter.as_double()};
      case rclcpp::PARAMETER_INTEGER:
        return {static_cast<double>(parameter.as_int())};
      case rclcpp::PARAMETER_DOUBLE_ARRAY:
        return parameter.as_double_array();
      case rclcpp::PARAMETER_INTEGER_ARRAY:
        return {parameter.as_integer_array().begin(), parameter.as_integer_array().end()};
      case rclcpp::PARAMETER_STRING:
        return numbers_in_text(parameter.as_string());
      default:
        return {};
    }
  }

  // `ros2 param set` sends [0, 0, 0.1] and 1e3 as text.
  static std::vector<double> numbers_in_text(std::string text) {
    std::replace_if(
      text.begin(), text.end(), [](char c) { return c == '[' || c == ']' || c == ','; }, ' ');
    std::istringstream words(text);
    std::vector<double> values;
    double value;
    while (!(words >> std::ws).eof()) {
      if (!(words >> value)) return {};
      values.push_back(value);
    }
    return values;
  }

  static void copy(const rclcpp::Parameter & parameter, real * to, size_t count) {
    const std::vector<double> values = numbers(parameter);
    if (values.size() != count) {
      const std::string wanted = count == 1 ? "a number" : std::to_string(count) + " numbers";
      throw std::invalid_argument(parameter.get_name() + " takes " + wanted + ".");
    }
    std::copy(values.begin(), values.end(), to);
  }

  // One number stands for all actuators.
  static void copy_to_actuators(const rclcpp::Parameter & parameter, real * to) {
    const bool is_shared = numbers(parameter).size() == 1;
    copy(parameter, to, is_shared ? 1 : ACTUATORS);
    if (is_shared) std::fill(to + 1, to + ACTUATORS, to[0]);
  }

  static void copy_inertia(const rclcpp::Parameter & parameter, real * tensor) {
    if (numbers(parameter).size() == 9) return copy(parameter, tensor, 9);
    real diagonal[3];
    copy(parameter, diagonal, 3);
    std::fill_n(tensor, 9, real{0});
    for (int i = 0; i < 3; ++i) tensor[4 * i] = diagonal[i];
  }

  static void copy_wrench(const rclcpp::Parameter & parameter, robot_load & load) {
    real wrench[6];
    copy(parameter, wrench, 6);
    std::copy_n(wrench, 3, load.force);
    std::copy_n(wrench + 3, 3, load.torque);
  }

  // Returns whether the parameter is one of the settings.
  static bool read(const rclcpp::Parameter & parameter, control_settings & settings) {
    const std::string & name = parameter.get_name();
    if (name == "stiffness") {
      copy_to_actuators(parameter, settings.stiffness);
    } else if (name == "damping_ratio") {
      copy_to_actuators(parameter, settings.damping_ratio);
    } else if (name == "smoothing_acceleration") {
      copy_to_actuators(parameter, settings.smoothing_acceleration);
    } else if (name == "fade_time") {
      copy(parameter, &settings.fade_time, 1);
    } else if (name == "reference_lead") {
      copy(parameter, &settings.reference_lead, 1);
    } else if (name == "payload_mass") {
      copy(parameter, &settings.load.mass, 1);
    } else if (name == "payload_centre") {
      copy(parameter, settings.load.centre, 3);
    } else if (name == "payload_inertia") {
      copy_inertia(parameter, settings.load.inertia);
    } else if (name == "wrench") {
      copy_wrench(parameter, settings.load);
    } else if (name == "feedforward") {
      if (parameter.get_type() != rclcpp::PARAMETER_BOOL) {
        throw std::invalid_argument("feedforward is true or false.");
      }
      settings.feedforward = parameter.as_bool();
    } else if (name == "command_interfaces" || name == "state_interfaces") {
      throw std::invalid_argument(name + " cannot change while the controller is configured.");
    } else {
      return false;
    }
    return true;
  }

  // Applies all the parameters, or throws and applies none. rclcpp makes one such call at a time.
  void apply(const std::vector<rclcpp::Parameter> & parameters) {
    control_settings settings = settings_;
    bool is_changed = false;
    for (const auto & parameter : parameters) is_changed |= read(parameter, settings);
    if (const char * fault = control_settings_fault(&settings)) throw std::invalid_argument(fault);
    if (!is_changed) return;
    if (settings.load.mass != settings_.load.mass) {
      RCLCPP_INFO(node_.get_logger(), "The payload is %g kg.", double{settings.load.mass});
    }
    settings_ = settings;
    mailbox.put(settings);
  }

  // Takes over what has changed in dynamics_node's load. A node that has never been given a payload
  // so leaves ours alone.
  void follow_load(const std::vector<double> & load) {
    if (load.size() != LOAD_SIZE) {
      RCLCPP_ERROR(node_.get_logger(), "active_load ignored: it has not %zu numbers.", LOAD_SIZE);
      return;
    }
    std::vector<rclcpp::Parameter> changes;
    const auto is_changed = [&](int first, int end) {
      return !std::equal(&load[first], &load[end], &followed_load_[first]);
    };
    const auto part = [&](int first, int end) {
      return std::vector<double>(&load[first], &load[end]);
    };
    if (is_changed(0, 13)) {
      changes.emplace_back("payload_mass", load[0]);
      changes.emplace_back("payload_centre", part(1, 4));
      changes.emplace_back("payload_inertia", part(4, 13));
    }
    if (is_changed(13, 19)) changes.emplace_back("wrench", part(13, 19));
    if (changes.empty()) return;
    const auto result = node_.set_parameters_atomically(changes);
    if (result.successful) {
      followed_load_ = load;
    } else {
      RCLCPP_ERROR(node_.get_logger(), "active_load ignored: %s", result.reason.c_str());
    }
  }

  rclcpp_lifecycle::LifecycleNode & node_;
  control_settings settings_;
  std::vector<double> followed_load_ = std::vector<double>(LOAD_SIZE);
  rclcpp::node_interfaces::OnSetParametersCallbackHandle::SharedPtr callback_;
  rclcpp::Subscription<std_msgs::msg::Float64MultiArray>::SharedPtr load_subscription_;
};
